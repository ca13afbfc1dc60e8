"""Reactive power at each node: what loads draw, and what units and support can supply."""

from collections.abc import Mapping

import numpy as np

from gatebell.clearing.grid.topology import Topology
from gatebell.clearing.model import Model
from gatebell.clearing.solvers.builder import Expression
from gatebell.market.book import Ints, spread


def add_demand(model: Model, rows: Ints) -> None:
    """A step draws its Mvar in the share that is accepted; a step of no MW draws it all."""
    steps, pieces, nodes = model.book.steps, model.pieces, model.auction.order_nodes
    drawing = (steps.mvar[pieces.step] != 0) & (steps.mw[pieces.step] > 0)
    piece, period = spread(pieces.period, np.where(drawing, pieces.span, 0))
    step = pieces.step[piece]
    ratio = pieces.scale[piece] * steps.mvar[step] / steps.mw[step]
    model.enter(rows[nodes[steps.order[step]], period - 1], pieces.column[piece], -ratio)
    step, period = spread(
        steps.period, np.where((steps.mvar != 0) & (steps.mw == 0), steps.span, 0)
    )
    model.shift(rows[nodes[steps.order[step]], period - 1], -steps.mvar[step])


def add_supply(
    model: Model, grid: Topology, switches: Mapping[tuple[int, int], Expression], label: str
) -> Ints:
    """sum of min_mvar x on <= supply <= sum of max_mvar x on, over the units at a node."""
    ends = np.zeros((2, *grid.shape))
    ends[:, grid.per_bus("free_mvar") > 0] = [[-np.inf], [np.inf]]
    switched: dict[tuple[int, int, int], Expression] = {}
    for order in model.in_order(model.book.of_kind("unit")):
        unit, node = model.book.terms_of(order).unit, int(model.auction.order_nodes[order])
        least, most = (unit.min_mvar, unit.max_mvar) if unit else (None, None)
        limits = (-np.inf if least is None else least, np.inf if most is None else most)
        steps = model.book.steps_of(order)
        for period in {period for step in steps for period in model.auction.periods_of(step)}:
            on = switches.get((order, period), 1)
            for side, limit in enumerate(limits):
                if isinstance(on, int | float):
                    ends[side, node, period - 1] += limit if on else 0
                else:
                    key = (side, node, period - 1)
                    switched[key] = switched.get(key, 0) + _within_reach(limit, grid) * on
    switched = {key: total for key, total in switched.items() if np.isfinite(ends[key])}
    bounds = ends.copy()
    for key in switched:
        bounds[key] = np.inf if key[0] else -np.inf
    supply = model.columns(*bounds)
    keys = list(switched)
    rows = model.rows(
        [-np.inf if key[0] else ends[key] for key in keys],
        [ends[key] if key[0] else np.inf for key in keys],
        lambda i: f"the Mvar limit at {grid.nodes[keys[i][1]]!r} in period {keys[i][2] + 1}{label}",
    )
    for row, key in zip(rows.tolist(), keys, strict=True):
        model.enter(row, supply[key[1:]], 1)
        model.add_to_row(row, -switched[key])
    return supply


def _within_reach(mvar: float, grid: Topology) -> float:
    """A unit with no limit still supplies nothing when it is off, which takes a finite one."""
    return mvar if np.isfinite(mvar) else float(np.sign(mvar)) * 100 * grid.base_mva
