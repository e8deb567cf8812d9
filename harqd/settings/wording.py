"""Puts what someone typed into a message, safely and helpfully."""

import re
from collections.abc import Iterable

from harqd.errors import printable

LONGEST_QUOTE = 80


def quoted(text: str) -> str:
    shown = text if len(text) <= LONGEST_QUOTE else text[:LONGEST_QUOTE] + "..."
    return f"'{printable(shown)}'"


def folded(name: str) -> str:
    """What is left of a name without its letter case and the marks between its words."""
    return re.sub(r"[-_\s]", "", name).lower()


def one_of(names: Iterable[str]) -> str:
    *others, last = names
    return f"{', '.join(others)} or {last}" if others else last


def did_you_mean(typed: str, names: Iterable[str]) -> str:
    """The end of a message that offers the nearest name, or nothing if none is near."""
    from difflib import get_close_matches

    wanted = folded(typed[:LONGEST_QUOTE])
    known = {folded(name): name for name in names}
    nearest = get_close_matches(wanted, known, n=1, cutoff=0.7) or [
        name for name in known if len(wanted) > 2 and wanted in name
    ]
    return f"; did you mean {known[nearest[0]]}?" if nearest else ""


def suggestion(typed: str, names: Iterable[str]) -> str:
    """The end of a message that offers the nearest name, or else all of them."""
    names = list(names)
    return did_you_mean(typed, names) or f"; use {one_of(names)}"
