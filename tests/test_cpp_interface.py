"""What can be read off the sources of the C++ interface."""

import re

import pytest

import lotest
from checks import TESTS

ROOT = TESTS.parent
HEADERS = sorted((ROOT / "cpp/include/lotest").glob("*.hpp"))


def undocumented(text):
    """The declarations at a public type's own depth that have no comment beside or above them."""
    text = re.sub(r"namespace detail \{.*?\}  // namespace detail", "", text, flags=re.DOTALL)
    text = re.sub(r"\n private:.*?\n\};", "\n};", text, flags=re.DOTALL)
    found = []
    for body in re.findall(r"^(?:struct|class|enum) [^\n;]*\{\n(.*?)^\};", text, re.DOTALL | re.M):
        starts = re.split(
            r"(?<=[;,}])((?: *///<.*)?\n)(?=\n?  [^ }])", body.replace(" public:\n", "")
        )
        members = [a + b for a, b in zip(starts[::2], [*starts[1::2], ""], strict=True)]
        found += [own.strip() for own in members if "///" not in own]
    return found


@pytest.mark.parametrize("header", HEADERS, ids=lambda path: path.name)
def test_every_public_member_has_a_comment(header):
    assert undocumented(header.read_text(encoding="utf-8")) == []


def test_a_missing_comment_is_noticed():
    assert undocumented("struct A {\n  int a;  ///< so\n  int b;\n  /// So.\n  int c;\n};") == [
        "int b;"
    ]


def test_advice_in_pythons_spelling_has_one_for_cpp():
    table = (ROOT / "cpp/src/report/language.cpp").read_text(encoding="utf-8")
    pattern = r'\b[a-z_]+=(?:\\"\w+\\"|True|False|\.\.\.|(?=",))'
    paths = [own for own in (ROOT / "cpp/src").rglob("*.cpp") if own.name != "language.cpp"]
    found = {own for path in paths for own in re.findall(pattern, path.read_text(encoding="utf-8"))}
    assert len(found) > 10
    assert [own for own in found if own.replace("\\", "") not in table] == []


def test_the_versions_agree():
    for name in ("pyproject.toml", "CITATION.cff"):
        text = (ROOT / name).read_text(encoding="utf-8")
        assert re.search(r'^version(?: =|:) "?([\d.]+)', text, re.M)[1] == lotest.__version__
