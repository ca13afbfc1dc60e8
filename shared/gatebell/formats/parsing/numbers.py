"""Numbers with decimal points or commas, and with or without thousands separators."""

import polars as pl

# Ends a workbook's true number, which no decimal mark can make ambiguous.
EXACT = "\x1f"

_GAPS = " '\u2019\u00a0\u202f\u2009"


def _pattern(decimal: str, thousands: str) -> str:
    whole = rf"[0-9]+|[1-9][0-9]{{0,2}}(?:[{thousands}{_GAPS}][0-9]{{3}})+"
    return rf"^[+-]?(?:(?:{whole})(?:[{decimal}][0-9]*)?|[{decimal}][0-9]+)(?:[eE][+-]?[0-9]+)?$"


def plain_numbers(cells: pl.DataFrame, usual_mark: str | None) -> dict[str, pl.DataFrame]:
    """For each column: `number`, as Python writes it or null, and whether it was `ambiguous`.

    `1.234` and `1,234` can each be read in two ways. The table's other numbers decide or, if
    they show no decimal mark, `usual_mark` does.
    """
    forms = {column.name: _forms(column) for column in cells}
    point, comma = pl.col("point"), pl.col("comma")
    marks = {
        mark
        for form in forms.values()
        for mark, only in ((".", point & ~comma), (",", comma & ~point))
        if form.select(only.any()).item()
    }
    mark = usual_mark if not marks else marks.pop() if len(marks) == 1 else None
    text = pl.col("text")
    ambiguous = point & comma & text.str.contains("[.,]") & pl.lit(mark is None)
    number = (
        pl.when(text.str.ends_with(EXACT))
        .then(text.str.strip_suffix(EXACT))
        .when(ambiguous)
        .then(None)
        .when(comma & (~point | pl.lit(mark == ",")))
        .then(text.str.replace_many([".", *_GAPS], [""] * 7).str.replace(",", ".", literal=True))
        .when(point)
        .then(text.str.replace_many([",", *_GAPS], [""] * 7))
    )
    return {name: form.select(number=number, ambiguous=ambiguous) for name, form in forms.items()}


def _forms(cells: pl.Series) -> pl.DataFrame:
    text = cells
    if cells.str.contains("[\u2212\u2013€$£(]").any():
        # Accountants put a negative amount in brackets.
        text = text.str.replace(r"^\((.*)\)$", "-$1")
        text = text.str.replace("[\u2212\u2013]", "-").str.replace(r"^(-?)[€$£]\s*|\s*[€$£]$", "$1")
    return pl.DataFrame(
        {
            "text": text,
            "point": text.str.contains(_pattern(".", ",")),
            "comma": text.str.contains(_pattern(",", ".")),
        }
    )
