"""Rewords advice that names Python's calls and keywords, as it is typed in the shell."""

import re
import shlex

from .flags import COMMAND_FLAGS, FIT_FLAGS, keyword_of

_SHELL_VALUES = {"True": "yes", "False": "no"}
_TEXT = r""""[^"]*"|'[^']*'"""
# A keyword within a call or a label, as in a formula that the text quotes, precedes a bracket.
_KEYWORD = rf"\b(\w+)=({_TEXT}|True|False|\.\.\.|\d[\d.e-]*\b)(?![^(\[]*[)\]])"
_CALLS = {
    rf"ftest\((?:{_TEXT}|\.\.\.), (cluster=(?:{_TEXT}|\.\.\.))\)": r"\1",
    rf"\beffects\((?:{_TEXT}), stderr=True\)": "lotest effects --stderr",
    rf"\b(effects|coefficients)\((?:{_TEXT})?\)": r"lotest \1",
    r', as in lotest\.ols\("[^"]*", data\)': "",
    r"\bwald with (?=kind=)": "",
    r"(?<![\w'`.])ftest\b(?!['`(])": "lotest test",
}


def in_flags(text: str, command: str) -> str:
    """A flag that the command lacks comes with the name of one that has it."""

    def spelled(found: re.Match[str]) -> str:
        keyword, value = found[1], found[2].strip("\"'")
        for owner in (command, *COMMAND_FLAGS):
            for flag, spec in {**COMMAND_FLAGS.get(owner, {}), **FIT_FLAGS}.items():
                if keyword_of(flag, spec) == keyword:
                    return f"lotest {owner} " * (owner != command) + _with_value(flag, value)
        return found[0]

    for call, words in _CALLS.items():
        text = re.sub(call, words, text)
    return re.sub(_KEYWORD, spelled, text)


def _with_value(flag: str, value: str) -> str:
    if flag == "--cluster" and value == "False":
        return "no --cluster"
    if value == "..." or any("action" in flags.get(flag, {}) for flags in COMMAND_FLAGS.values()):
        return flag
    return f"{flag} {_SHELL_VALUES.get(value, shlex.quote(value))}"
