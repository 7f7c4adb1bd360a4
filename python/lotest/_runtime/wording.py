"""Wording that messages and reports share."""

_MAX_QUOTED = 80


def plural(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def quoted(text: str) -> str:
    """A formula or a hypothesis in a message, which a long one must not bury."""
    return repr(text if len(text) <= _MAX_QUOTED else f"{text[: _MAX_QUOTED - 20]} ...")


def while_doing(action: str, subject: str, reason: str) -> str:
    if len(subject) > _MAX_QUOTED:
        return f"{reason} ({action} {quoted(subject)})"
    return f"{action} {subject!r}: {reason}"
