"""Compare the output that a page shows with what its example prints.

Words, punctuation, years and dates must be the same, and spacing is ignored. Sampled numbers carry
Monte Carlo error, so a number agrees if it is within any of:

- 5% of itself, which a 99.5% quantile needs;
- one unit in its last digit;
- 0.5% of the largest number of the same form on its line, as IBNR is a small difference between
  large amounts.

A line ``...`` stands for any lines left out. Leave out the sampler's own line, as its counts vary
by more than that.
"""

import re
from dataclasses import dataclass

GAP = "..."
OF_ITSELF = 0.05
OF_THE_LINE = 0.005

_TOKEN = re.compile(
    r"""
    (?:19|20)\d\d(?:-\d\d){0,2}(?!\d|\.\d)    # a year or a date is a word
    | (?P<digits>(?:(?<!\w)[-+])?(?:\d{1,3}(?:,\d{3})+(?!\d)|\d+)(?:\.(?P<decimals>\d+))?)
      (?P<exponent>e[-+]\d+)?(?P<percent>%)?
    | \w+ | \S
    """,
    re.VERBOSE,
)


@dataclass(frozen=True)
class Token:
    word: str  # "" for a number, and "%" for a percentage
    line: int
    value: float = 0.0
    slack: float = 0.0


def tokens(text: str) -> list[Token]:
    found = []
    for line, content in enumerate(text.splitlines()):
        matches = list(_TOKEN.finditer(content))
        numbers = [match for match in matches if match["digits"]]
        for match in matches:
            if match["digits"]:
                slack = _slack(match, numbers)
                found.append(Token(match["percent"] or "", line, _value(match), slack))
            else:
                found.append(Token(match[0], line))
    return found


def _value(number: re.Match[str]) -> float:
    return float(number["digits"].replace(",", "") + (number["exponent"] or ""))


def _form(number: re.Match[str]) -> tuple[float, bool]:
    """The worth of its last digit, and whether it is a percentage."""
    unit = float(f"1{number['exponent'] or ''}") / 10 ** len(number["decimals"] or "")
    return unit, bool(number["percent"])


def _slack(number: re.Match[str], line: list[re.Match[str]]) -> float:
    largest = max(abs(_value(other)) for other in line if _form(other) == _form(number))
    last_digit = _form(number)[0] * 1.001  # the extra is for binary rounding
    return max(OF_ITSELF * abs(_value(number)), last_digit, OF_THE_LINE * largest)


def agrees(shown: str, printed: str) -> bool:
    real = tokens(printed)
    places = _places(shown, real)
    return places is not None and all(
        _distance(tokens(part), real[place]) <= 1 for part, place in zip(_parts(shown), places)
    )


def refreshed(shown: str, printed: str) -> str | None:
    """The printed lines, with the same ones left out. None if the shown words are not there."""
    lines, real = [line.rstrip() for line in printed.splitlines()], tokens(printed)
    if len(_parts(shown)) == 1:
        return "\n".join(lines).strip("\n") + "\n"
    places = _places(shown, real)
    if places is None:
        return None
    kept = [
        "\n".join(lines[found[0].line : found[-1].line + 1]) + "\n" if found else ""
        for found in (real[place] for place in places)
    ]
    return f"{GAP}\n".join(kept)


def _parts(shown: str) -> list[str]:
    return re.split(rf"^{re.escape(GAP)}$", shown, flags=re.MULTILINE)


def _places(shown: str, real: list[Token]) -> list[slice] | None:
    """Where each part stands, in order: the same words, and of those the nearest numbers."""
    parts = [tokens(part) for part in _parts(shown)]
    words = [token.word for token in real]
    places, start = [], 0
    for position, part in enumerate(parts):
        wanted = [token.word for token in part]
        last = position == len(parts) - 1
        starts = [0] if position == 0 else range(start, len(real) + 1)
        candidates = [
            slice(at, at + len(part))
            for at in starts
            if words[at : at + len(part)] == wanted and (not last or at + len(part) == len(real))
        ]
        if not candidates:
            return None
        distances = [_distance(part, real[place]) for place in candidates]
        places.append(candidates[distances.index(min(distances))])
        start = places[-1].stop
    return places


def _distance(shown: list[Token], real: list[Token]) -> float:
    """The largest difference between their numbers, as a multiple of what is allowed."""
    gaps = (abs(a.value - b.value) / a.slack for a, b in zip(shown, real) if a.slack)
    return max(gaps, default=0.0)
