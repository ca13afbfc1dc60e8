"""Seeded order books of any size, for benchmarks and load tests."""

from dataclasses import dataclass, fields

import numpy as np

from gatebell.market.auction import Auction
from gatebell.market.book import Book, Floats, Steps
from gatebell.market.grid import Grid, Link
from gatebell.market.orders import Order, Step
from gatebell.market.rules import Rules

_STEPS_PER_ORDER = 8
_PARTICIPANTS_PER_ZONE = 25
_ZONE_MW = 8000.0  # the mean demand of a zone of ordinary size


@dataclass(frozen=True)
class _System:
    """`load` is by zone and period, in MW; `fuel` scales each zone's thermal offers."""

    zones: list[str]
    load: Floats
    sun: Floats
    fuel: Floats


def generate_auction(
    steps: int = 10_000,
    *,
    zones: int = 1,
    periods: int = 96,
    blocks: int = 0,
    complex_orders: int = 0,
    seed: int = 1,
    rules: Rules | None = None,
) -> Auction:
    """A day with a morning and an evening peak, solar at noon and links that sometimes fill.

    `steps` counts the plain steps. `blocks` mixes all-or-nothing, curtailable, linked, exclusive
    and flexible orders; `complex_orders` mixes minimum income and scalable ones. Prices are in
    cents and sizes in tenths of a MW, so the book fits designs with ticks.
    """
    random = np.random.default_rng(seed)
    system = _system(random, zones, periods)
    conditional = [
        *_blocks(random, system, blocks),
        *(_complex_order(random, system, at) for at in range(complex_orders)),
    ]
    minutes = 1440 // periods if 1440 % periods == 0 and periods >= 24 else 60
    return Auction(
        orders=_joined(_curves(random, system, steps), Book.from_orders(conditional)),
        periods=periods,
        rules=rules or Rules(period_minutes=minutes),
        grid=Grid(links=tuple(_links(random, system))),
    )


def _system(random: np.random.Generator, zones: int, periods: int) -> _System:
    hour = (np.arange(periods) + 0.5) * 24 / periods
    shape = 0.8 + 0.25 * np.exp(-(((hour - 9) / 3) ** 2)) + 0.35 * np.exp(-(((hour - 19) / 3) ** 2))
    size = _ZONE_MW * random.uniform(0.5, 1.5, (zones, 1))
    sun = np.maximum(0, np.cos((hour - 13) * np.pi / 13)) * random.uniform(0.1, 0.5, (zones, 1))
    names = [f"Z{zone + 1}" for zone in range(zones)]
    return _System(names, size * shape, size * sun, random.uniform(0.7, 1.4, zones))


def _curves(random: np.random.Generator, system: _System, count: int) -> Book:
    """Orders go round zones, periods and sides, so that even a small book can trade."""
    zones, periods = system.load.shape
    per_order = max(1, min(_STEPS_PER_ORDER, count // (8 * zones * periods)))
    order = np.arange(count) // per_order
    serial = np.arange(-(-count // per_order))
    sells, period, zone = serial % 2 == 0, serial // 2 % periods, serial // (2 * periods) % zones
    sell, z, t = sells[order], zone[order], period[order]
    peak = system.load.max(axis=1)[z]
    supply = 1.3 * peak + system.sun[z, t]
    rank = random.uniform(size=count)
    thermal = (rank * supply - system.sun[z, t] - 0.2 * peak) / (1.1 * peak)
    offers = (25 + 70 * thermal + 200 * thermal**6) * system.fuel[z]
    offers = np.where(thermal > 0, offers, random.uniform(-20, 5, count))
    bids = np.where(rank < 0.7, random.uniform(300, 3000, count), random.uniform(0, 200, count))
    _, cell, share = np.unique(
        (z * periods + t) * 2 + sell, return_inverse=True, return_counts=True
    )
    mw = np.where(sell, supply, 1.1 * system.load[z, t]) / share[cell]
    mw = np.maximum(0.1, (mw * random.uniform(0.2, 1.8, count)).round(1))
    price = np.where(sell, offers, bids).round(2)
    price[~sell & (rank < 0.15)] = np.nan
    nodes = [system.zones[at] for at in zone]
    owners = random.integers(_PARTICIPANTS_PER_ZONE, size=len(serial)).tolist()
    zero, none = np.zeros(count), np.full(count, np.nan)
    return Book(
        ids=[f"c{at}" for at in range(len(serial))],
        participants=[f"{node}-{owner}" for node, owner in zip(nodes, owners, strict=True)],
        nodes=nodes,
        sells=sells,
        steps=Steps(order, t + 1, np.ones(count, dtype=int), mw, price, none, zero, zero),
    )


def _blocks(random: np.random.Generator, system: _System, count: int) -> list[Order]:
    periods, orders = system.load.shape[1], list[Order]()
    for at in range(count):
        role = at % 10
        # Roles 1 and 3 continue the block before them, as its child and as its alternative.
        before = orders[-1] if role in (1, 3) else None
        zone = system.zones.index(before.node) if before else random.integers(len(system.zones))
        length = 1 if role == 9 else max(1, round(periods * random.uniform(0.05, 0.4)))
        first = int(random.integers(periods - length + 1)) + 1
        mw = round(random.uniform(10, 200), 1)
        price = round(random.uniform(35, 115) * system.fuel[zone], 2)
        node = system.zones[zone]
        orders.append(
            Order(
                id=f"b{at}",
                participant=before.participant if before else f"{node}-plant-{at % 7}",
                node=node,
                side="buy" if role == 7 else "sell",
                kind="flexible" if role == 9 else "block",
                steps=(Step(period=first, span=length, mw=mw, price=price),),
                parent=before.id if before and role == 1 else None,
                exclusive_group=f"g{at // 10}" if role in (2, 3) else None,
                min_ratio=0.5 if role == 5 else None,
            )
        )
    return orders


def _complex_order(random: np.random.Generator, system: _System, at: int) -> Order:
    zone, mic = random.integers(len(system.zones)), at % 2 == 0
    cost, mw = random.uniform(35, 85) * system.fuel[zone], round(random.uniform(30, 150), 1)
    steps = (
        Step(period=period, mw=mw, price=round(cost * markup, 2), min_ratio=least * (not mic))
        for period in range(1, system.load.shape[1] + 1)
        for markup, least in ((1, 0.4), (1.2, 0))
    )
    return Order(
        id=f"m{at}",
        participant=f"{system.zones[zone]}-plant-{at % 7}",
        node=system.zones[zone],
        side="sell",
        kind="mic" if mic else "scalable",
        steps=tuple(steps),
        fixed_cost=round(mw * random.uniform(20, 200)),
        variable_cost=round(cost, 2) if mic else 0,
    )


def _links(random: np.random.Generator, system: _System) -> list[Link]:
    """A chain with a shortcut from every third zone, which makes loops."""
    zones = system.zones
    pairs = [(at, at + 1) for at in range(len(zones) - 1)]
    pairs += [(at, at + 2) for at in range(0, len(zones) - 2, 3)]
    widths = (_ZONE_MW * random.uniform(0.03, 0.2, len(pairs))).round()
    return [
        Link.model_validate({"from": zones[a], "to": zones[b], "max_mw": mw})
        for (a, b), mw in zip(pairs, widths, strict=True)
    ]


def _joined(first: Book, second: Book) -> Book:
    columns = {
        f.name: (getattr(first.steps, f.name), getattr(second.steps, f.name)) for f in fields(Steps)
    }
    columns["order"] = first.steps.order, second.steps.order + len(first)
    return Book(
        ids=[*first.ids, *second.ids],
        participants=[*first.participants, *second.participants],
        nodes=[*first.nodes, *second.nodes],
        sells=np.concatenate([first.sells, second.sells]),
        steps=Steps(**{name: np.concatenate(parts) for name, parts in columns.items()}),
        terms={len(first) + at: terms for at, terms in second.terms.items()},
    )
