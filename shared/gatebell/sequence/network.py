"""The network that is left for a session, after outages and what earlier sessions scheduled."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from gatebell.market.book import Floats
from gatebell.market.grid import Bus, Grid, Link, Margin, Outage
from gatebell.market.operations import Condition
from gatebell.market.session import Session
from gatebell.market.setup import MarketSetup
from gatebell.sequence.cleared import Cleared, Pair
from gatebell.sequence.history import History
from gatebell.sequence.inputs import Inputs
from gatebell.sequence.transport import DUST_MW, transport

DECIMALS = 6  # of a MW; what is finer is a solver's noise


@dataclass(frozen=True)
class NetworkLeft:
    """`injections`, by slice, are scheduled already but not taken out of `grid`.

    On a zonal network they are what does not fit. On any other they are the whole schedule.
    """

    grid: Grid
    injections: dict[str, Floats]


def capacity_left(
    setup: MarketSetup,
    session: Session,
    earlier: Sequence[Cleared],
    conditions: Sequence[Condition] = (),
) -> dict[tuple[str, str, int], tuple[float, float]]:
    """(from, to, period) -> (min, max) for a continuous session, before its own trades."""
    history = History(setup, session, Inputs(earlier=earlier, conditions=conditions))
    return network_left(history).grid.link_bounds(session.periods)


def network_left(history: History) -> NetworkLeft:
    session, grid = history.session, history.setup.grid
    injections = history.injections(virtual=not session.corrects)
    if session.rules.network == "none":
        return NetworkLeft(_of_zones(history, ()), injections)
    if session.rules.network != "zonal":
        changes = {
            "links": _links(history, _link_bounds(history, with_lines=False)),
            "outages": _outages(history),
            "margins": _margins(history),
        }
        return NetworkLeft(grid.model_copy(update=changes), injections)
    bounds = _link_bounds(history, with_lines=True)
    if any(cleared.session.trades_energy for cleared in history.binding) or history.inputs.flows:
        _take_flows(history, bounds, injections)
    if session.role not in ("balancing", "dispatch"):
        _take_held(history, bounds)
    return NetworkLeft(_of_zones(history, _links(history, bounds)), injections)


def _of_zones(history: History, links: tuple[Link, ...]) -> Grid:
    linked = {end for link in links for end in (link.source, link.to)}
    alone = (node for node in history.setup.nodes if node not in linked)
    return Grid(links=links, buses=tuple(Bus(node=node) for node in alone))


def _link_bounds(history: History, *, with_lines: bool) -> dict[Pair, Floats]:
    """Each link's lower and upper bound, as two rows of slices."""
    slices, grid = history.slices, history.setup.grid
    bounds = {
        pair: np.array([(row.least_mw, row.max_mw) if row else (0.0, 0.0) for row in rows]).T
        for pair, rows in slices.daily(grid.links, lambda link: (link.source, link.to)).items()
    }
    out = history.reported("outage")
    for (source, to), limits in bounds.items():
        for name in {f"{source}-{to}", f"{to}-{source}"} & out.keys():
            width = np.where(np.isnan(out[name]), np.inf, out[name])
            np.clip(limits, -width, width, out=limits)
    if with_lines and grid.lines:
        lines = Grid(lines=grid.lines, outages=_slice_outages(history))
        for (source, to, at), both_ways in lines.link_bounds(len(slices)).items():
            pair = (to, source) if (to, source) in bounds else (source, to)
            bounds.setdefault(pair, np.zeros((2, len(slices))))[:, at - 1] += both_ways
    return bounds


def _take_flows(
    history: History, bounds: dict[Pair, Floats], injections: dict[str, Floats]
) -> None:
    """Move what is scheduled from `injections` on to the links, as far as they can carry it."""
    flows = history.flows()

    def load(pair: Pair, mw: Floats) -> None:
        bounds[pair] -= mw
        injections[pair[0]] -= mw
        injections[pair[1]] += mw

    for pair, limits in bounds.items():
        back = flows[pair[::-1]] * (pair[::-1] not in bounds)
        load(pair, np.clip(flows[pair] - back, *limits))
    # Sessions that ignore the network, and outages, leave energy without a route.
    stranded = np.abs([*injections.values(), np.zeros(len(history.slices))]).max(axis=0) > DUST_MW
    rerouted = {pair: np.zeros(len(history.slices)) for pair in bounds}
    for at in np.flatnonzero(stranded):
        surplus = {node: mw[at] for node, mw in injections.items()}
        room = {pair: (limits[0, at], limits[1, at]) for pair, limits in bounds.items()}
        for pair, mw in transport(surplus, room).flows.items():
            rerouted[pair][at] = mw
    for pair, added in rerouted.items():
        load(pair, added)


def _take_held(history: History, bounds: dict[Pair, Floats]) -> None:
    for (source, to), mw in history.held_links().items():
        if (limits := bounds.get((source, to))) is not None:
            limits[1] -= np.clip(mw, 0, np.maximum(limits[1] - np.maximum(limits[0], 0), 0))
        elif (limits := bounds.get((to, source))) is not None:
            limits[0] += np.clip(mw, 0, np.maximum(np.minimum(limits[1], 0) - limits[0], 0))


def _links(history: History, bounds: dict[Pair, Floats]) -> tuple[Link, ...]:
    """A period gets the room that is there throughout it."""
    links: list[Link] = []
    for (source, to), limits in bounds.items():
        upper = history.slices.least(limits[1]).round(DECIMALS) + 0.0
        lower = np.minimum(history.slices.most(limits[0]).round(DECIMALS), upper) + 0.0
        rows = list(zip(lower.tolist(), upper.tolist(), strict=True))
        periods = [None] if len({*rows}) == 1 else range(1, len(rows) + 1)
        links += [
            Link.model_construct(source=source, to=to, period=period, min_mw=least, max_mw=most)
            for period, (least, most) in zip(periods, rows, strict=False)
        ]
    return tuple(links)


def _slice_outages(history: History) -> tuple[Outage, ...]:
    """Line outages, with slices for periods."""
    grid = history.setup.grid
    out = {
        (outage.line, at)
        for outage in grid.outages
        for at, period in enumerate(history.slices.day_periods)
        if outage.covers(period)
    }
    for name, usable in history.reported("outage").items():
        if name in grid.line_names:
            out.update((name, at) for at in np.flatnonzero(usable == 0).tolist())
    return tuple(Outage(line=line, period=at + 1) for line, at in sorted(out))


def _outages(history: History) -> tuple[Outage, ...]:
    """A line is out for a period if it is out for any of it."""
    periods = history.slices.periods_of(history.session).tolist()
    out = {(row.line, periods[(row.period or 1) - 1]) for row in _slice_outages(history)}
    return tuple(Outage(line=line, period=period) for line, period in sorted(out))


def _margins(history: History) -> tuple[Margin, ...]:
    """A period gets the narrowest of the rows that hold in it."""
    margins = history.setup.grid.margins
    if all(margin.period is None for margin in margins):
        return margins
    periods = history.slices.periods_of(history.session).tolist()
    narrowest: dict[tuple[str, int], Margin] = {}
    for name, rows in history.slices.daily(margins, lambda margin: margin.id).items():
        for period, row in zip(periods, rows, strict=True):
            if row and row.max_mw <= narrowest.get((name, period), row).max_mw:
                narrowest[name, period] = row
    return tuple(row.model_copy(update={"period": p}) for (_, p), row in narrowest.items())
