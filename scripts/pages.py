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


def merged(old: Sequence[str], new: Sequence[str], separator: str) -> list[str]:
    """Lines that start with a name. A name's new lines replace its old ones, or go at the end."""

    def name(line: str) -> str:
        return line.lstrip("| ").partition(separator)[0].strip()

    by_name = {name(line): [own for own in old if name(own) == name(line)] for line in old}
    by_name |= {name(line): [own for own in new if name(own) == name(line)] for line in new}
    return [line for lines in by_name.values() for line in lines]


def update_rows(page: str, marker: str, table: str) -> list[str]:
    """Fill a slot, keeping the rows of the models that were not run again. Gives all its rows."""
    text = (ROOT / page).read_text(encoding="utf-8")
    old = text.partition(f"<!-- {marker} -->\n")[2].partition("<!-- end -->")[0].splitlines()
    new = table.splitlines()
    rows = merged(old[2:], new[2:], "|")
    fill(page, marker, "\n".join(new[:2] + rows))
    return rows


def update_csv(path: Path, table: str) -> None:
    """The same for a file of figures that reports quote."""
    heading, *new = table.splitlines()
    old = path.read_text(encoding="utf-8").splitlines()[1:]
    path.write_text("\n".join([heading, *merged(old, new, ","), ""]), encoding="utf-8")
