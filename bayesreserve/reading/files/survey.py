"""What python-calamine does not tell about a sheet, or tells only after filling the memory."""

from dataclasses import dataclass, field

from bayesreserve.reading import limits

Position = tuple[int, int]
"""A cell's row and column, counted from 0."""

ERROR_CODES = {
    0x00: "#NULL!",
    0x07: "#DIV/0!",
    0x0F: "#VALUE!",
    0x17: "#REF!",
    0x1D: "#NAME?",
    0x24: "#NUM!",
    0x2A: "#N/A",
}


@dataclass
class Survey:
    """How far a sheet's filled cells reach, and which of them would pass for blank."""

    rows: int = 0
    columns: int = 0
    filled: int = 0
    errors: dict[Position, str] = field(default_factory=dict)
    unsaved: list[Position] = field(default_factory=list)
    """Formulas with no saved value."""

    def reach(self, row: int, column: int, filled: int = 1) -> None:
        self.filled += filled
        if row >= self.rows or column >= self.columns:
            self.rows, self.columns = max(self.rows, row + 1), max(self.columns, column + 1)
            limits.check_sheet(self.rows, self.columns)

    def check(self) -> None:
        limits.check_spread(self.rows, self.columns, self.filled)


def cell_name(position: Position) -> str:
    """As Excel names it: (1, 27) is AB2."""
    letters, number = "", position[1] + 1
    while number:
        number, letter = divmod(number - 1, 26)
        letters = chr(65 + letter) + letters
    return f"{letters}{position[0] + 1}"
