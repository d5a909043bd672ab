"""Sheet names that every spreadsheet program accepts."""

import re
from collections.abc import Iterable
from itertools import count

_LONGEST = 31  # in UTF-16 units
_RESERVED = "history"  # by Excel
_UNSAFE = r'[][:*?/\\"#!]'  # what Excel forbids, and what would need escaping in a link


def sheet_name(wanted: str, taken: Iterable[str]) -> str:
    """The nearest legal name that differs, whatever its case, from those taken."""
    printable = "".join(c if c.isprintable() else " " for c in wanted.replace("'", ""))
    spaced = printable.replace("(", " (")  # XlsxWriter would take SORT( for a function
    safe = " ".join(re.sub(_UNSAFE, " ", spaced).split())
    used = {_RESERVED, *(name.upper().casefold() for name in taken)}
    endings = (f" ({n})" if n > 1 else "" for n in count(1))
    names = (_cut(safe or "Segment", _LONGEST - len(ending)) + ending for ending in endings)
    return next(name for name in names if name.upper().casefold() not in used)


def _cut(name: str, units: int) -> str:
    return name.encode("utf-16-le")[: 2 * units].decode("utf-16-le", "ignore").rstrip()
