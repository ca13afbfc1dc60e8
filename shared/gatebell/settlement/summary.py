"""Entries summed up for each participant."""

from collections.abc import Iterable

import numpy as np

from gatebell.market.money import OPERATOR, Entries, Statement, StatementLine, money
from gatebell.settlement.contracts import summarise
from gatebell.settlement.rounding import group_starts


def statements(entries: Entries, participants: Iterable[str] = ()) -> tuple[Statement, ...]:
    """One statement per participant, by name, with the operator's last.

    Those in `participants` get one even if they have no entry.
    """
    lines: dict[str, list[StatementLine]] = {name: [] for name in participants}
    for (name, term, product, reference), (mwh, cents) in sorted(_sums(entries).items()):
        lines.setdefault(name, []).append(
            StatementLine(
                term=term,
                product=product,
                reference=reference,
                mwh=round(mwh, 6),
                amount=money(cents),
            )
        )
    return tuple(
        Statement(
            participant=name,
            total=sum((line.amount for line in lines[name]), money(0)),
            lines=tuple(lines[name]),
            contracts=summarise(lines[name]),
        )
        for name in sorted(lines, key=lambda name: (name == OPERATOR, name))
    )


def _sums(entries: Entries) -> dict[tuple[str, ...], tuple[float, int]]:
    if not len(entries):
        return {}
    labels = [entries.array(n, object) for n in ("participant", "term", "product", "reference")]
    # Entries mostly come sorted, so summing runs first leaves little for the loop.
    starts = group_starts(labels)
    runs = zip(
        zip(*(label[starts] for label in labels), strict=True),
        np.add.reduceat(entries.array("mwh"), starts).tolist(),
        np.add.reduceat(entries.array("cents", object), starts),
        strict=True,
    )
    sums: dict[tuple[str, ...], tuple[float, int]] = {}
    for key, mwh, cents in runs:
        before = sums.get(key, (0.0, 0))
        sums[key] = (before[0] + mwh, before[1] + cents)
    return sums
