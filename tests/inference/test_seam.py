"""What leaves the core: typed records, and remarks whose references take the user's names."""

import ast
import dataclasses
import pickle
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

import lotest
from lotest import _core
from lotest._inference.core import Regression
from lotest._inference.naming import Names
from lotest._inputs.arrays import as_data
from lotest._runtime.options import Settings
from panels import panel

pytestmark = pytest.mark.filterwarnings("ignore::lotest.LotestWarning")
DATA = panel()
Kind = _core.ReferenceKind


@pytest.mark.parametrize("protocol", range(pickle.HIGHEST_PROTOCOL + 1))
def test_an_error_carries_its_references_through_a_pickle(protocol):
    with pytest.raises(lotest.InputError) as caught:
        lotest.ftest(DATA.x1, DATA[["x1", "x2"]], columns=[1])
    copy = pickle.loads(pickle.dumps(caught.value, protocol))
    assert (type(copy), copy.args) == (lotest.InputError, caught.value.args)
    found = [(own.kind, str(copy)[own.begin : own.end]) for own in copy._references]
    assert found == [(Kind.regressors, "X"), (Kind.outcome, "y"), (Kind.outcome, "y")]


def test_offsets_count_bytes():
    text = "Sølvsten’s column 1 of X, and y"
    begin, end = len("Sølvsten’s ".encode()), len(text.encode())
    references = [
        _core.Reference(Kind.column, 1, begin, begin + len("column 1 of X")),
        _core.Reference(Kind.outcome, 0, end - 1, end),
    ]
    remark = SimpleNamespace(text=text, references=references)
    model = lotest.ols("y ~ 0 + x1 + größe", DATA.assign(größe=DATA.x1**2))._model
    assert Names(model).text(remark) == "Sølvsten’s größe, and the outcome"
    assert Names().text(remark) == text


def test_a_name_that_reads_like_a_reference_is_left_alone():
    data = DATA.assign(**{"factor 0": DATA.worker % 7 + DATA.year})
    result = lotest.ols("y ~ `factor 0` | worker + firm + year", data).decompose("worker", "firm")
    assert any("the effect of factor 0 cannot be told" in own for own in result.warnings)


def test_collinear_columns_go_by_name_or_else_by_number():
    data = DATA.assign(twice=2 * DATA.x1)
    [named] = lotest.ols("y ~ 0 + x2 + x1 + twice", data).ftest("x2").notes
    [numbered] = lotest.ftest(data.y, data[["x2", "x1", "twice"]], columns=[0]).notes
    assert named.endswith((": x1.", ": twice."))
    assert numbered.endswith((": column 1 of X.", ": column 2 of X."))


def test_the_cores_records_are_read_only():
    rank = Regression.fit(as_data(DATA.y, np.ones((len(DATA), 1)), None), Settings()).rank
    with pytest.raises(AttributeError):
        rank.collinear = [0]


def test_the_stubs_of_the_records_list_what_is_bound():
    stubs = ast.parse(Path(lotest.__file__).with_name("_core.pyi").read_text()).body
    records = [own for own in stubs if isinstance(own, ast.ClassDef) and "Final" in ast.dump(own)]
    assert records
    for stub in records:
        declared = {own.target.id for own in stub.body if isinstance(own, ast.AnnAssign)}
        declared |= {own.name for own in stub.body if isinstance(own, ast.FunctionDef)} - {
            "__init__"
        }
        assert declared == {own for own in dir(getattr(_core, stub.name)) if own[0] != "_"}


@pytest.mark.parametrize("method", ["ftest", "wald", "decompose"])
def test_a_new_field_is_not_a_json_key(method):
    result = getattr(lotest.ols("y ~ x1 | firm", DATA), method)("firm")
    extended = dataclasses.make_dataclass(
        "Extended", [("added", int, 0)], bases=(type(result),), frozen=True
    )
    assert extended(**vars(result)).to_dict() == result.to_dict()
