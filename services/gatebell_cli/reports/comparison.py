"""The report of `gatebell compare`."""

from collections.abc import Iterator, Mapping, Sequence
from decimal import Decimal

from gatebell.web.report import Part, Report, heading, listing, notes, number, steps
from gatebell_cli.comparing.variants import TITLES, Variant, figure_rows


def comparison_report(variants: Sequence[Variant], name: str) -> Report:
    rules = list(dict.fromkeys(variant.rule for variant in variants))
    rows = [row for rule in rules for row in _rows(rule, [v for v in variants if v.rule == rule])]
    timezone = next(variant.figures.profile.timezone for variant in variants if variant.figures)
    return Report(name, "the same input under other rules", rows, timezone)


def _rows(rule: str, variants: Sequence[Variant]) -> Iterator[list[Part | None]]:
    played = {variant.label: variant.figures for variant in variants if variant.figures}
    yield [heading(f"Under each value of {rule}")]
    yield [notes(filter(None, (variant.remark for variant in variants)))]
    if not played:
        return
    first = next(iter(played.values())).profile
    tables = {
        part: listing(
            title or column,
            [column if title else "Figure", *map(number, played)],
            figure_rows(variants, part),
            first.currency,
        )
        for part, (title, column) in TITLES.items()
    }
    series = {
        label: figures.profile.prices
        for label, figures in played.items()
        if figures.profile.periods == first.periods
    }
    chart = steps("Prices", f"mean of all nodes · {first.currency}/MWh", first.periods, series)
    priced = len(first.prices) > 1 and tables["mean_price"]
    totals = {label: figures.totals for label, figures in played.items()}
    yield [chart if priced else None]
    yield [tables["overall"], tables["mean_price"], _changes(totals, first.currency)]
    yield [tables["total"], tables["profit"]]


def _changes(totals: dict[str, Mapping[str, float | Decimal]], detail: str) -> Part | None:
    """Who gains and who loses, against the first value."""
    (base, before), *others = totals.items()
    rows = [
        (name, label, change)
        for label, after in others
        for name in {**before, **after}
        if (change := round(float(after.get(name, 0)) - float(before.get(name, 0)), 2))
    ]
    rows.sort(key=lambda row: -abs(row[2]))
    columns = ["Participant", "Under", number("Gain")]
    return listing(f"Gains against {base}", columns, rows, detail, bars=2)
