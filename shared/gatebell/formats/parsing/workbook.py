"""Splits an Excel workbook's table into rows of cells."""

import io
import re
import zipfile
import zlib
from collections.abc import Iterator
from datetime import date, time
from itertools import islice
from pathlib import Path

from python_calamine import CalamineError, CalamineSheet, CalamineWorkbook, SheetTypeEnum

from gatebell.formats.parsing.header import MAX_CELLS, MAX_TITLE_ROWS, Layout
from gatebell.formats.parsing.numbers import EXACT
from gatebell.formats.parsing.problems import fault, fold, refuse, show
from gatebell.formats.parsing.text import MB, plain_letters
from gatebell.market.errors import Problem

MAX_UNPACKED_BYTES = 500 * MB
MAX_PARTS = 1000

_PIECE_BYTES = 4 * MB
_COLUMN = re.compile(rb""" r=["']([A-Z]{2,})\d""")
_ROW = re.compile(rb"""row r=["'](\d{1,9})""")
_FAILED = re.compile(rb""" t=["']e["']""")
_UNCALCULATED = re.compile(rb"</f>(?:<v ?/>|<v></v>)?</c>")


def split_workbook(data: bytes, layout: Layout, path: Path) -> tuple[Iterator[list[str]], str]:
    """The rows of the one sheet that holds the table, and how to name it in a message."""
    try:
        _inspect(data, path)
        book = CalamineWorkbook.from_filelike(io.BytesIO(data))
        sheets = [
            book.get_sheet_by_name(about.name)
            for about in book.sheets_metadata
            if about.typ == SheetTypeEnum.WorkSheet
        ]
    except (CalamineError, zipfile.BadZipFile, zlib.error, EOFError, RuntimeError, ValueError):
        raise fault("bad-workbook", "this is not a readable .xlsx workbook", path) from None
    sheet = _choose([sheet for sheet in sheets if sheet.start], layout, path)
    return _rows(sheet), f"{path}, sheet {sheet.name!r}" if len(sheets) > 1 else str(path)


def _choose(sheets: list[CalamineSheet], layout: Layout, path: Path) -> CalamineSheet:
    if not sheets:
        raise fault("empty-file", "the workbook is empty", path)
    for sheet in sheets:
        if len(sheets) > 1 and (name := fold(sheet.name)) in layout.other_tables:
            message = f"sheet {show(sheet.name)} would not be read; save it as {name}.xlsx"
            raise fault("unread-sheet", f"{message}, and name the folder that holds both", path)
    scores = [layout.find_header(list(islice(_rows(s), MAX_TITLE_ROWS)))[0] for s in sheets]
    enough = min(max(scores), max(len(layout.required), 2))
    fitting = [sheet for sheet, score in zip(sheets, scores, strict=True) if score >= enough]
    named = [sheet for sheet in fitting if fold(sheet.name) == fold(path.stem)]
    if len(named or fitting) > 1 and enough:
        names = " and ".join(show(sheet.name) for sheet in fitting)
        message = f"sheets {names} could each be the table; name the right one {path.stem!r}"
        raise fault("ambiguous-sheet", message, path)
    return (named or fitting)[0]


def _rows(sheet: CalamineSheet) -> Iterator[list[str]]:
    """From the sheet's first row, and its first used column."""
    left = sheet.start[1] if sheet.start else 0
    merged: dict[int, list[tuple[int, int]]] = {}
    for (top, column), (bottom, _) in sheet.merged_cell_ranges or ():
        if bottom > top and 0 <= column - left < sheet.width:
            merged.setdefault(top, []).append((column - left, bottom))
    carried: dict[int, tuple[str, int]] = {}
    for number, cells in enumerate(sheet.iter_rows()):
        row = [plain_letters(cell) if type(cell) is str else _text(cell) for cell in cells]
        # A cell merged down several rows belongs to each of them.
        for column, bottom in merged.get(number, ()):
            carried[column] = row[column], bottom
        for column, (value, bottom) in carried.items():
            if number <= bottom:
                row[column] = value
        yield row


def _text(cell: object) -> str:
    if isinstance(cell, float):
        text = f"{cell:.15g}"  # all that Excel itself shows
        return text + EXACT if "." in text and "e" not in text else text
    return cell.isoformat() if isinstance(cell, date | time) else str(cell)


def _inspect(data: bytes, path: Path) -> None:
    """Refuses what would exhaust memory when unpacked, or would be read as empty cells."""
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        parts = archive.infolist()
        if len(parts) > MAX_PARTS or sum(part.file_size for part in parts) > MAX_UNPACKED_BYTES:
            limit = f"{MAX_UNPACKED_BYTES // MB} MB or {MAX_PARTS:,} parts"
            raise fault("too-large", f"the workbook unpacks to over the limit of {limit}", path)
        if not any(part.filename.lower() == "xl/workbook.xml" for part in parts):
            raise fault("bad-workbook", "this is not an .xlsx workbook; save it as one", path)
        cells = 0
        problems: list[Problem] = []
        for part in parts:
            height, width = 0, 26
            # Reading a part to its end also proves that its stated size is true.
            for piece in _pieces(archive, part):
                height = max([height, *map(int, _ROW.findall(piece))])
                width = max([width, *map(_column_number, set(_COLUMN.findall(piece)))])
                problems += _valueless_cells(piece, path)
            cells += height * width
        if cells > MAX_CELLS:
            raise fault("too-large", f"the sheets span over the limit of {MAX_CELLS:,} cells", path)
        refuse(problems)


def _pieces(archive: zipfile.ZipFile, part: zipfile.ZipInfo) -> Iterator[bytes]:
    with archive.open(part) as file:
        tail = b""
        while piece := file.read(_PIECE_BYTES):
            yield tail + piece
            tail = piece[-1000:]


def _column_number(letters: bytes) -> int:
    return sum((letter - 64) * 26**place for place, letter in enumerate(reversed(letters[:7])))


def _valueless_cells(xml: bytes, path: Path) -> Iterator[Problem]:
    for pattern, message in (
        (_FAILED, "the cell holds an Excel error, such as #N/A or #DIV/0!"),
        (_UNCALCULATED, "the formula has no saved value; open the workbook and save it again"),
    ):
        for match in islice(pattern.finditer(xml), 100):
            start = xml.rfind(b"<c ", 0, match.start() + 3)
            tag = xml[start : xml.find(b">", start)]
            # A formula that gives "" is saved as an empty string, which is a value.
            if (cell := re.search(rb'r="([A-Z]+)(\d+)"', tag)) and b't="str"' not in tag:
                place = f"{path}, row {cell[2].decode()}, column {cell[1].decode()}"
                yield Problem("bad-cell", message, place)
