"""Writing measured figures into the manual."""

import re
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
IMAGES = ROOT / "docs" / "img"


def markdown_table(columns: Mapping[str, Sequence[str]], labels: int = 1) -> str:
    rules = ["---" if position < labels else "--:" for position in range(len(columns))]
    rows = [list(columns), rules, *zip(*columns.values())]
    return "\n".join(f"| {' | '.join(row)} |" for row in rows)


def markdown_rows(rows: Iterable[Mapping[str, str]], labels: int = 1) -> str:
    listed = list(rows)
    return markdown_table({name: [row[name] for row in listed] for name in listed[0]}, labels)


def fill(page: str, marker: str, content: str) -> None:
    """Replace what stands between ``<!-- marker -->`` and the next ``<!-- end -->``."""
    path = ROOT / page
    slot = re.compile(f"(?<=<!-- {marker} -->\n).*?(?=<!-- end -->)", re.S)
    text, found = slot.subn(lambda _: f"{content}\n", path.read_text(encoding="utf-8"), 1)
    if not found:
        raise SystemExit(f"{page} must have one <!-- {marker} --> slot.")
    path.write_text(text, encoding="utf-8")
