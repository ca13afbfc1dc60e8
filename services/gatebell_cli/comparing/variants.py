"""One input under several values of a rule, set side by side."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from decimal import Decimal
from typing import Any

from gatebell.market.errors import ClearingError, InputError
from gatebell.market.money import OPERATOR
from gatebell.web.profile import Profile
from gatebell_cli.console import print_table, say

MAX_ROWS_SHOWN = 60


@dataclass(frozen=True)
class Figures:
    """What one variant gave: overall figures by name, and each participant's and node's."""

    overall: Mapping[str, float | Decimal]
    totals: Mapping[str, float | Decimal]
    mean_prices: Mapping[str, float]
    profile: Profile
    profits: Mapping[str, float | Decimal] = field(default_factory=dict)
    status: str = "optimal"


def money_flows(totals: Mapping[str, Decimal]) -> dict[str, Decimal]:
    """What participants pay in and are paid out, net; the operator keeps the difference."""
    others = [total for name, total in totals.items() if name != OPERATOR]
    return {
        "paid_in": -sum((total for total in others if total < 0), Decimal(0)),
        "paid_out": sum((total for total in others if total > 0), Decimal(0)),
    }


@dataclass(frozen=True)
class Variant:
    """`refused` says why there are no `figures`."""

    rule: str
    value: object
    figures: Figures | None = None
    refused: str | None = None

    @property
    def label(self) -> str:
        return str(self.value).lower() if isinstance(self.value, bool) else str(self.value)

    @property
    def remark(self) -> str | None:
        if self.figures is None:
            return f"{self.label} does not apply: {self.refused}"
        if self.figures.status not in ("optimal", "settled"):
            return f"{self.label} has the status {self.figures.status}."
        return None

    def document(self) -> dict[str, Any]:
        named = {"rule": self.rule, "value": self.value}
        if (figures := self.figures) is None:
            return named | {"status": "refused", "reason": self.refused}
        statements = [
            {"participant": name, "total": total, "profit": figures.profits.get(name)}
            for name, total in figures.totals.items()
        ]
        prices = [{"node": node, "price": price} for node, price in figures.mean_prices.items()]
        overall = {"status": figures.status, **figures.overall}
        return named | overall | {"statements": statements, "mean_prices": prices}

    def rows(self) -> Iterator[dict[str, Any]]:
        """One row per figure, for a tidy table."""
        for figure, values in _parts(self.figures).items() if self.figures else ():
            for name, amount in values.items():
                yield {
                    "rule": self.rule,
                    "value": self.label,
                    "figure": name if figure == "overall" else figure,
                    "of": None if figure == "overall" else name,
                    "amount": float(amount),
                }


def try_each(
    choices: Mapping[str, Sequence[object]], play: Callable[[dict[str, Any]], Figures]
) -> list[Variant]:
    """A value that the input cannot take is reported beside the others, unless none works."""
    variants, errors = [], []
    for key, values in choices.items():
        for value in values:
            try:
                variants.append(Variant(key, value, play({key: value})))
            except (InputError, ClearingError) as error:
                errors.append(error)
                variants.append(Variant(key, value, refused=str(error).partition("\n")[0]))
    if len(errors) == len(variants):
        raise errors[0]
    return variants


def _parts(figures: Figures) -> dict[str, Mapping[str, float | Decimal]]:
    return {
        "overall": figures.overall,
        "mean_price": figures.mean_prices,
        "total": figures.totals,
        "profit": figures.profits,
    }


TITLES = {
    "overall": ("", "Overall"),
    "mean_price": ("Mean prices, per MWh", "Node"),
    "total": ("Statements (positive when paid)", "Participant"),
    "profit": ("Profit over costs", "Participant"),
}


def figure_rows(variants: Sequence[Variant], part: str) -> list[list[object]]:
    """A name, and its figure under each of the variants that has figures."""
    columns = [_parts(variant.figures)[part] for variant in variants if variant.figures]
    return [
        [name.replace("_", " ") if part == "overall" else name, *(c.get(name) for c in columns)]
        for name in dict.fromkeys(name for column in columns for name in column)
    ]


def print_variants(variants: Sequence[Variant]) -> None:
    for rule in dict.fromkeys(variant.rule for variant in variants):
        own = [variant for variant in variants if variant.rule == rule]
        labels = [variant.label for variant in own if variant.figures]
        say(f"Under each value of {rule}\n")
        for part, (title, heading) in TITLES.items():
            if rows := figure_rows(own, part):
                print_table(title, [heading, *labels], rows[:MAX_ROWS_SHOWN])
            if (more := len(rows) - MAX_ROWS_SHOWN) > 0:
                say(f"... and {more:,} more; --out and --json hold them all.\n")
        for remark in filter(None, (variant.remark for variant in own)):
            say(f"{remark}\n")
