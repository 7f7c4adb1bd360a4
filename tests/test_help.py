"""Every public function, class and method has an example in its `help()`, and that example runs."""

import doctest
import inspect

import pytest

import lotest


def documented(module):
    yield from [(module.__name__, module)] * (module is lotest)
    for name in module.__all__:
        value = getattr(module, name)
        if inspect.ismodule(value):
            yield from documented(value)
        elif not (inspect.isclass(value) and issubclass(value, Exception)):
            yield name, value
            for member, method in inspect.getmembers(value, inspect.isfunction):
                if not member.startswith("_"):
                    yield f"{name}.{member}", method


# A method that several classes inherit counts once.
PUBLIC = {value: name for name, value in documented(lotest)}


@pytest.mark.filterwarnings("error::lotest.LotestWarning")
@pytest.mark.parametrize("value", PUBLIC, ids=PUBLIC.values())
def test_the_example_runs_and_prints_what_is_shown(value, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("MPLBACKEND", "Agg")
    example = doctest.DocTestParser().get_doctest(
        inspect.getdoc(value) or "", {"lotest": lotest}, PUBLIC[value], None, 0
    )
    failed, attempted = doctest.DocTestRunner(optionflags=doctest.NORMALIZE_WHITESPACE).run(example)
    assert attempted > 0
    assert failed == 0
