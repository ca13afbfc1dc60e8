"""Splits CSV text into rows of cells."""

import csv
import io
import re
from collections.abc import Iterator
from itertools import chain, islice

import polars as pl

from gatebell.formats.parsing.header import MAX_ROWS, MAX_TITLE_ROWS, Layout
from gatebell.formats.parsing.problems import fault

_DELIMITERS = ",;\t|"
_HEAD_LENGTH = 100_000
_MAX_EVEN_WIDTH = 50
_LAST_LINE = "\x1a"


def split_text(text: str, layout: Layout, place: str) -> tuple[Iterator[list[str]], str]:
    """The rows, and the delimiter under which the header names the most columns."""
    if text.count("\n") > MAX_ROWS + MAX_TITLE_ROWS:
        raise fault("too-large", f"the table has more than the limit of {MAX_ROWS:,} rows", place)
    head = text[:_HEAD_LENGTH]

    def fit(delimiter: str) -> tuple[int, int]:
        rows = list(islice(csv.reader(head.split("\n"), delimiter=delimiter), MAX_TITLE_ROWS))
        score, index = layout.find_header(rows)
        return score, len(rows[index])

    declared = re.match(r'"?sep=([,;\t|])', head, re.I)
    delimiter = declared[1] if declared else max(_DELIMITERS, key=fit)
    return _rows(text, delimiter, place), delimiter


def split_evenly(text: str, delimiter: str, header_row: int, width: int) -> pl.DataFrame | None:
    """The quick way, for a table whose every line is blank or has `width` well-quoted cells.

    The first column holds the row numbers.
    """
    mark = re.escape(delimiter) if delimiter != "\t" else delimiter
    cell = f'(?:[^"{mark}]*|"(?:[^"]|"")*")'
    lines = pl.Series("line", [text]).str.split("\n")[0].to_frame("line").with_row_index(offset=1)
    lines = lines.slice(header_row).filter(pl.col("line").str.strip_chars(f" {delimiter}") != "")
    even = f"^{cell}(?:{mark}{cell}){{{width - 1}}}$"
    if lines.is_empty() or width > _MAX_EVEN_WIDTH or not lines["line"].str.contains(even).all():
        return None
    cells = pl.read_csv(
        lines["line"].str.join("\n").cast(pl.Binary)[0],
        has_header=False,
        separator=delimiter,
        infer_schema=False,
    )
    return cells.insert_column(0, lines["index"].cast(pl.Int64))


def _rows(text: str, delimiter: str, place: str) -> Iterator[list[str]]:
    # StringIO would hold four bytes for each character.
    lines = io.TextIOWrapper(io.BytesIO(text.encode()), encoding="utf-8", newline="\n")
    reader = csv.reader(chain(lines, [_LAST_LINE]), delimiter=delimiter, skipinitialspace=True)
    count, last = 0, [_LAST_LINE]
    try:
        for count, row in enumerate(reader, 1):
            if row == last:
                return
            if row and row[-1].endswith(_LAST_LINE):
                count -= 1
                break
            yield row
    except csv.Error:
        message = f"a quote is never closed, or a cell has over {csv.field_size_limit():,} letters"
        raise fault("bad-quote", message, f"{place}, row {count + 1}") from None
    raise fault("bad-quote", "a quote opens here and is never closed", f"{place}, row {count + 1}")
