"""Runs the examples of README.md and docs/, a page at a time, in an empty directory.

- `python` blocks share one namespace. A `text` block directly after one is what it prints.
- In `console` blocks each `$ command` must succeed, and print the lines shown under it, if any.
- A `cpp` block is a whole program, which ctest runs. `sh` blocks are installs and benchmarks.
"""

import contextlib
import io
import os
import re
import subprocess
import sysconfig
import textwrap
from typing import NamedTuple

import pytest

from checks import TESTS

ROOT = TESTS.parent
PAGES = [*ROOT.glob("README.md"), *sorted(ROOT.glob("docs/**/*.md"))]
FENCE = re.compile(r"^[ \t]*```(\w*)[^\n]*\n(.*?)^[ \t]*```[ \t]*$", re.MULTILINE | re.DOTALL)


class Example(NamedTuple):
    language: str
    code: str
    line: int
    output: str | None


def examples(page):
    text = page.read_text(encoding="utf-8")
    blocks = list(FENCE.finditer(text))
    found = []
    for block, after in zip(blocks, [*blocks[1:], None], strict=False):
        if block[1] in ("python", "console"):
            shown = after and after[1] == "text" and not text[block.end() : after.start()].strip()
            line = text.count("\n", 0, block.start(2))
            output = textwrap.dedent(after[2]) if shown else None
            found.append(Example(block[1], textwrap.dedent(block[2]), line, output))
    return found


def lines(text):
    return [line.rstrip() for line in text.strip("\n").splitlines()]


def run_python(example, page, namespace):
    # The padding makes a traceback give the line of the page.
    code = compile("\n" * example.line + example.code, page, "exec")
    with contextlib.redirect_stdout(io.StringIO()) as printed:
        exec(code, namespace)
    if example.output is not None:
        assert lines(printed.getvalue()) == lines(example.output), f"{page}:{example.line}"


def run_console(example, page):
    preamble, *steps = re.split(r"^\$ ", example.code, flags=re.MULTILINE)
    assert not preamble, f"{page}:{example.line}: a console block starts with '$ '"
    for step in steps:
        command, shown = re.split(r"(?<!\\)\n", step, maxsplit=1)
        done = subprocess.run(command, shell=True, capture_output=True, text=True, check=False)
        assert done.returncode == 0, f"{command}\n{done.stderr}"
        if shown.strip():
            assert lines(done.stdout) == lines(shown), f"{page}:{example.line}"


def run_page(page):
    namespace = {"__name__": "__main__"}
    for example in examples(page):
        if example.language == "python":
            run_python(example, page, namespace)
        else:
            run_console(example, page)


@pytest.fixture(autouse=True)
def _as_a_user(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PATH", sysconfig.get_path("scripts"), prepend=os.pathsep)
    monkeypatch.setenv("MPLBACKEND", "Agg")


@pytest.mark.filterwarnings("ignore::lotest.LotestWarning")
@pytest.mark.parametrize(
    "page", [page for page in PAGES if examples(page)], ids=lambda p: str(p.relative_to(ROOT))
)
def test_examples_run_and_print_what_is_shown(page):
    run_page(page)


def anchors(page):
    titles = re.findall(r"^#+ (.*)", FENCE.sub("", page.read_text(encoding="utf-8")), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", title).lower().replace(" ", "-") for title in titles}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    text = FENCE.sub("", page.read_text(encoding="utf-8"))
    for name, anchor in re.findall(r"\]\(([\w./-]*)(?:#([\w-]+))?\)", text):
        target = page.parent / name if name else page
        assert target.exists(), name
        assert not anchor or anchor in anchors(target), f"{name}#{anchor}"


@pytest.mark.parametrize(
    "template",
    ["```python\nprint(1)\n```\n\n```text\n{}\n```\n", "```console\n$ echo 1\n{}\n```\n"],
)
def test_wrong_output_is_noticed(template, tmp_path):
    page = tmp_path / "page.md"
    page.write_text(template.format(1))
    run_page(page)
    page.write_text(template.format(2))
    with pytest.raises(AssertionError):
        run_page(page)
