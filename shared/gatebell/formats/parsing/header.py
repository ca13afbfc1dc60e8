"""Finds a table's header under any title, and matches its headings to columns."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property

from gatebell.formats.parsing.problems import closest, fold, refuse, show, unknown
from gatebell.market.errors import Problem

MAX_TITLE_ROWS = 50
MAX_COLUMNS = 2000
MAX_ROWS = 5_000_000
MAX_CELLS = 50_000_000

# Only units that need no conversion: a column in kW or cent/kWh must not pass for MW.
_UNIT = re.compile(r"\s*[(\[](mw|mvar?|-|(\w{3}|[€$£])(/mwh|/mw|/mw/h|/h))[)\]]$", re.I)
_REMARK = re.compile(r"#.*|notes?|comments?|remarks?|description|unnamed: 0", re.I | re.S)


@dataclass(frozen=True)
class Layout:
    """The columns of a table. In a `wide` one, any other heading names a series.

    Columns in `skipped` are not read. A workbook may not hold `other_tables` as further sheets.
    """

    columns: Sequence[str]
    required: Sequence[str] = ()
    spellings: Mapping[str, str] = field(default_factory=dict)
    wide: bool = False
    skipped: Sequence[str] = ()
    other_tables: Sequence[str] = ()

    @cached_property
    def _by_fold(self) -> dict[str, str]:
        names = dict(self.spellings) | {name: name for name in self.columns}
        return {fold(spelling): name for spelling, name in names.items()}

    def column(self, heading: str) -> str | None:
        return self._by_fold.get(fold(_UNIT.sub("", heading.strip()[:200])))

    def find_header(self, rows: Sequence[Sequence[str]]) -> tuple[int, int]:
        """How many columns the likeliest header names, and its index among `rows`."""
        scores = [len({self.column(cell) for cell in row[:MAX_COLUMNS]} - {None}) for row in rows]
        if any(scores):
            return max(scores), scores.index(max(scores))
        filled = [sum(bool(cell.strip()) for cell in row) for row in rows]
        return 0, filled.index(max(filled)) if filled else 0

    def match(self, headings: Sequence[str], place: str) -> tuple[list[str | None], list[Problem]]:
        """The column under each heading (None for remarks, "" for no heading), and any faults."""
        names: list[str | None] = []
        problems: list[Problem] = []
        for position, heading in enumerate(cell.strip() for cell in headings):
            name = self.column(heading)
            if name is None and not _REMARK.fullmatch(heading) and heading not in self.skipped:
                if not heading:
                    name = "" if position else None  # pandas writes its index first, unnamed
                elif self.wide:
                    name = heading
                else:
                    problems.append(self._unknown(heading, place))
            if name and name in names:
                problems.append(Problem("repeated-column", f"two columns are {show(name)}", place))
                name = None
            names.append(name)
        missing = [
            Problem("missing-column", f"the column {name!r} is missing", place)
            for name in self.required
            if name not in names
        ]
        if len(missing) == len(self.required) > 0:
            refuse(missing + problems[:10])
        return names, problems + missing

    def _unknown(self, heading: str, place: str) -> Problem:
        message = unknown("column", heading, self.columns)
        if not closest(heading, self.columns):
            message += ", or begin the heading with # to keep it as a remark"
        return Problem("unknown-column", message, place)


def check_title(rows: Sequence[Sequence[str]], header: Sequence[str], place: str) -> None:
    """Rows above the header are skipped, so none of them may be data."""
    width = sum(bool(cell.strip()) for cell in header)
    refuse(
        Problem("above-header", "this row of data is above the header", f"{place}, row {number}")
        for number, row in enumerate(rows, 1)
        if sum(bool(cell.strip()) for cell in row) >= max(3, width / 2)
        and any(re.fullmatch(r"-?\d+([.,]\d+)?", cell.strip()) for cell in row)
        and not row[0].startswith("#")
    )
