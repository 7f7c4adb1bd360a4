"""Each directory of the core includes only those above it in the table of docs/architecture.md."""

import re
from collections import Counter

from checks import TESTS

SOURCE = TESTS.parent / "cpp/src"


def layers():
    page = (TESTS.parent / "docs/architecture.md").read_text(encoding="utf-8")
    return re.findall(r"^\| `([a-z]+)/` \|", page.partition("## The Python package")[0], re.M)


def test_the_table_lists_every_directory():
    assert sorted(layers()) == sorted(path.name for path in SOURCE.iterdir() if path.is_dir())


def test_no_directory_includes_a_later_one():
    order, wrong = ["lotest", *layers()], []
    for at, layer in enumerate(order):
        folder = SOURCE / layer if at else SOURCE.parent / "include/lotest"
        for path in folder.rglob("*pp"):
            included = re.findall(r'^#include "([^/"]+)/', path.read_text(encoding="utf-8"), re.M)
            wrong += [
                f"{path.name} includes {own}/" for own in included if own not in order[: at + 1]
            ]
    assert wrong == []


def test_no_two_types_share_a_name():
    """The linker merges such types' inline members, and no compiler need say so."""
    names = []
    for path in [*SOURCE.rglob("*pp"), *(SOURCE.parent / "bindings").glob("*pp")]:
        text = path.read_text(encoding="utf-8")
        linked = re.sub(r"^namespace \{$.*?^\}  // namespace$", "", text, flags=re.M | re.S)
        names += re.findall(
            r"^(?:struct|class|enum class) (\w+)(?: final)?(?: : .*)? \{", linked, re.M
        )
    assert len(names) > 100
    assert [name for name, count in Counter(names).items() if count > 1] == []
