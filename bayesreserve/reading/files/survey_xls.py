"""Surveying the sheets of an .xls workbook: records of [MS-XLS] in a container of [MS-CFB]."""

import struct
from collections.abc import Iterator

import numpy as np

from bayesreserve.arrays import Array
from bayesreserve.errors import InputError
from bayesreserve.reading.files.survey import ERROR_CODES, Position, Survey

_BLOCK = 64
_BEGIN, _END, _SHEET, _PASSWORD, _CLAIMED_RANGE, _UNUSED = 0x809, 0xA, 0x85, 0x2F, 0x200, 0xFFFF
_FORMULA, _BOOL_OR_ERROR, _NUMBERS = 0x6, 0x205, 0xBD
_VALUES = {_FORMULA, _BOOL_OR_ERROR, _NUMBERS, 0x203, 0x204, 0x27E, 0xD6, 0xFD}


class OldWorkbook:
    """python-calamine loads every sheet of an .xls, so it gets a copy without the vast ones."""

    def __init__(self, content: bytes) -> None:
        padded = bytearray(content + bytes(-len(content) % 4096))
        blocks = np.frombuffer(padded, np.uint8).reshape(-1, _BLOCK)
        own = _workbook_blocks(blocks)
        self.stream = bytearray(blocks[own].tobytes())
        starts = []
        for _, kind, body in self._records(0):
            if kind == _PASSWORD:
                raise ValueError("it has a password")
            if kind == _SHEET:
                starts.append(struct.unpack_from("<I", body)[0])
        self.surveys = [self._survey_or_drop(start) for start in starts]
        blocks[own] = np.frombuffer(self.stream, np.uint8).reshape(-1, _BLOCK)
        self.content = bytes(padded)
        self.names: list[str] = []  # in order; python-calamine knows how they are encoded

    def survey(self, sheet: str) -> Survey:
        if isinstance(survey := self.surveys[self.names.index(sheet)], InputError):
            raise survey
        return survey

    def _survey_or_drop(self, start: int) -> Survey | InputError:
        try:
            survey = self._survey(start)
            survey.check()
        except InputError as error:
            struct.pack_into("<H", self.stream, start, _END)
            return error
        return survey

    def _survey(self, start: int) -> Survey:
        survey, calculated = Survey(), False
        empty_formulas: list[Position] = []
        for at, kind, body in self._records(start):
            if kind == _CLAIMED_RANGE:  # memory would be set aside for it, true or not
                struct.pack_into("<H", self.stream, at, _UNUSED)
            if kind not in _VALUES:
                continue
            row, column = struct.unpack_from("<HH", body)
            count = (len(body) - 6) // 6 if kind == _NUMBERS else 1
            survey.reach(row, column + count - 1, count)
            if kind == _BOOL_OR_ERROR and body[7]:
                survey.errors[row, column] = ERROR_CODES.get(body[6], "an error")
            if kind == _FORMULA:
                result = body[6] if body[12:14] == b"\xff\xff" else "number"
                if result == 2:
                    survey.errors[row, column] = ERROR_CODES.get(body[8], "an error")
                # xlwt saves "" for every formula, even one in which no "" is written.
                if result == 3 and b"\x17\x00" not in body[22:]:
                    empty_formulas.append((row, column))
                else:
                    calculated = True
        survey.unsaved = [] if calculated else empty_formulas
        return survey

    def _records(self, at: int) -> Iterator[tuple[int, int, bytearray]]:
        """The place, type and body of a sheet's records, without those of charts within it."""
        depth = 0
        while at + 4 <= len(self.stream):
            kind, length = struct.unpack_from("<HH", self.stream, at)
            depth += (kind == _BEGIN) - (kind == _END)
            if depth <= 0:
                return
            if depth == 1:
                yield at, kind, self.stream[at + 4 : at + 4 + length]
            at += 4 + length


def _workbook_blocks(blocks: Array) -> Array:
    """Which of the file's blocks of 64 bytes hold the workbook's records, in order.

    olefile can find them too, but will not write back a stream that has a sector to spare.
    """
    header = blocks[:8].tobytes()
    per_sector = {9: 8, 12: 64}[header[30]]
    directory, _, least_size, small_table, _, more, _ = struct.unpack_from("<7I", header, 48)

    def blocks_of(sectors: list[int]) -> Array:
        firsts = (np.array(sectors, int) + 1) * per_sector
        return np.ravel(firsts[:, None] + np.arange(per_sector))

    def numbers_in(sectors: list[int]) -> list[int]:
        return list(np.frombuffer(blocks[blocks_of(sectors)].tobytes(), "<u4").tolist())

    sectors = len(blocks) // per_sector - 1
    table_sectors = list(struct.unpack_from("<109I", header, 76))
    while more < sectors and len(table_sectors) < sectors:
        *listed, more = numbers_in([more])
        table_sectors += listed
    table = numbers_in([sector for sector in table_sectors if sector < sectors])
    entries = blocks[blocks_of(_chain(directory, table))].tobytes()
    streams = list(struct.iter_unpack("<64s52xII4x", entries))
    for wanted in ("workbook", "book"):
        for name, first, size in streams:
            if name.decode("utf-16le", "replace").partition("\0")[0].lower() != wanted:
                continue
            if size >= least_size:
                return blocks_of(_chain(first, table))
            # Small streams share the first entry's sectors, a block at a time.
            shared = blocks_of(_chain(streams[0][1], table))
            return shared[_chain(first, numbers_in(_chain(small_table, table)))]
    raise ValueError("it has a password, or is another kind of Office file")


def _chain(first: int, table: list[int]) -> list[int]:
    chain: dict[int, None] = {}
    while first < len(table) and first not in chain:
        chain[first] = None
        first = table[first]
    return list(chain)
