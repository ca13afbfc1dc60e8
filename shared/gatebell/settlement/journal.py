"""Double entry: payments go in, and entries that balance to the cent come out."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gatebell.market.base import ENERGY
from gatebell.market.book import Floats, Ints
from gatebell.market.money import OPERATOR, Entries
from gatebell.settlement.rounding import Exact, apportion, group_starts, round_nested

_LABELS = ("participant", "term", "product", "node", "period", "reference")
_COLUMNS = (*_LABELS, "against", "wh", "grains")
_WH_PER_MWH = 1_000_000

Texts = str | Sequence[str] | NDArray[Any]


class Journal:
    """Collects payments. The other side of each is the operator's account named by `against`.

    Every amount becomes a whole number of grains before it is added to another, so sums do not
    depend on the order of the payments. With one grain to the cent each payment is rounded by
    itself, and changing one leaves all others as they were.
    """

    def __init__(self, grains_per_cent: int = 1_000_000) -> None:
        self._unit = grains_per_cent
        self._rows: list[tuple[Any, ...]] = []
        self._batches: list[dict[str, Any]] = []

    def pay(
        self,
        participant: str,
        term: str,
        amount: float,
        *,
        against: str,
        product: str = ENERGY,
        node: str = "",
        period: int = 0,
        reference: str = "",
        mwh: float = 0,
    ) -> None:
        """The operator pays `participant`, or charges it if `amount` is negative."""
        grains = round(amount * 100 * self._unit)
        wh = round(mwh * _WH_PER_MWH)
        self._rows.append(
            (participant, term, product, node, period, reference, against, wh, grains)
        )

    def transfer(
        self, payer: str, payee: str, term: str, amount: float, *, mwh: float = 0, **labels: Any
    ) -> None:
        """One participant pays another, for `mwh` sold by the payee. Labels are as in `pay`."""
        self.pay(payee, term, amount, against=term, mwh=mwh, **labels)
        self.pay(payer, term, -amount, against=term, mwh=-mwh, **labels)

    def charge(
        self,
        payers: Mapping[str, float],
        term: str,
        amount: float,
        *,
        against: str,
        product: str = ENERGY,
        period: int = 0,
    ) -> None:
        """Recover `amount` pro rata by weight. With no payer, the operator bears it."""
        weights = {name: round(payers[name] * _WH_PER_MWH) for name in sorted(payers)}
        weights = {name: weight for name, weight in weights.items() if weight > 0}
        if weights:
            parts = apportion(round(amount * 100 * self._unit), list(weights.values()))
            for name, part in zip(weights, parts, strict=True):
                self._rows.append((name, term, product, "", period, "", against, 0, -part))

    def pay_many(
        self,
        participant: Texts,
        term: Texts,
        amount: Floats,
        *,
        against: Texts,
        product: Texts = ENERGY,
        node: Texts = "",
        period: Ints,
        mwh: Floats,
    ) -> None:
        """`pay` for whole columns. A single text stands for a column of it."""
        wh, grains = np.rint(mwh * _WH_PER_MWH), np.rint(amount * 100 * self._unit)
        values = (participant, term, product, node, period, "", against, wh, grains)
        self._batches.append(dict(zip(_COLUMNS, values, strict=True)))

    def reverse(self, other: "Journal") -> None:
        """Take back every payment of `other`, which must count in the same grains."""
        self._rows += [(*row[:-2], -row[-2], -row[-1]) for row in other._rows]
        self._batches += [b | {"wh": -b["wh"], "grains": -b["grains"]} for b in other._batches]

    def entries(self) -> Entries:
        """One entry per distinct set of labels, sorted by them, leaving out those of nothing.

        Each entry, each participant's sum for a term and its total are within a cent of exact.
        """
        batches = list(self._batches)
        if self._rows:
            batches.append(dict(zip(_COLUMNS, zip(*self._rows, strict=True), strict=True)))
        if not any(len(batch["grains"]) for batch in batches):
            return Entries()
        names, codes, wh, grains = _both_sides(batches)
        keys, (wh, grains) = _add_up([codes[label] for label in _LABELS], [wh, grains])
        levels = [group_starts(keys[:depth]) for depth in (1, 2, 3)]
        cents = round_nested(grains, self._unit, levels)
        kept = (cents != 0) | (wh != 0)
        columns = {
            label: key[kept] if label == "period" else names[key[kept]]
            for label, key in zip(_LABELS, keys, strict=True)
        }
        return Entries(**columns, mwh=wh[kept].astype(float) / _WH_PER_MWH, cents=cents[kept])


def _both_sides(
    batches: Sequence[Mapping[str, Any]],
) -> tuple[NDArray[Any], dict[str, Ints], Exact, Exact]:
    """The payments and the operator's side of them, with texts as ranks in one sorted list."""
    texts = [name for name in (*_LABELS, "against") if name != "period"]
    found = {"", OPERATOR}
    for values in (batch[name] for batch in batches for name in texts):
        found.update([values] if isinstance(values, str) else values)
    names = sorted(found)
    rank = {name: index for index, name in enumerate(names)}

    def ranks(values: Texts, size: int) -> Ints:
        if isinstance(values, str):
            return np.full(size, rank[values])
        return np.fromiter(map(rank.__getitem__, values), np.int64, size)

    codes = {n: np.concatenate([ranks(b[n], len(b["wh"])) for b in batches]) for n in texts}
    codes["period"] = np.concatenate([np.asarray(b["period"], np.int64) for b in batches])
    wh, grains = (_whole([batch[name] for batch in batches]) for name in ("wh", "grains"))

    accounts = [codes["against"], codes["product"], codes["period"]]
    (term, product, period), (paid,) = _add_up(accounts, [grains])
    blank, operator = ranks("", len(paid)), ranks(OPERATOR, len(paid))
    other = dict(zip(_LABELS, (operator, term, product, blank, period, blank), strict=True))
    return (
        np.array(names, dtype=object),
        {label: np.concatenate([codes[label], other[label]]) for label in _LABELS},
        np.concatenate([wh, np.zeros(len(paid), wh.dtype)]),
        np.concatenate([grains, -paid]),
    )


def _whole(parts: Sequence[Any]) -> Exact:
    if sum(np.abs(np.asarray(part, dtype=float)).sum() for part in parts) < 2**61:
        return np.concatenate([np.asarray(part, dtype=np.int64) for part in parts])
    return np.array([int(value) for part in parts for value in part], dtype=object)


def _add_up(keys: Sequence[Ints], values: Sequence[Exact]) -> tuple[list[Ints], list[Exact]]:
    """Sort by the keys, and sum the rows that share them."""
    order = np.lexsort([key for key in reversed(keys) if key.min() < key.max()] or [keys[0]])
    ordered = [key[order] for key in keys]
    starts = group_starts(ordered)
    return [key[starts] for key in ordered], [np.add.reduceat(v[order], starts) for v in values]
