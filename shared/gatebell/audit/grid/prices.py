"""Nodal prices differ only by the losses and the full limits between them."""

from collections.abc import Iterator

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from gatebell.audit.grid.power_flow import PowerFlow
from gatebell.market.book import Floats

_STEP = 1e-6
_AT_VOLTAGE_LIMIT = 1e-5


def check_parts(flow: PowerFlow) -> Iterator[str]:
    """The parts add up, and an island has one energy price, which is one of its nodes'."""
    e = flow.e
    energy, loss, congestion = (
        e.result.prices.array(part).reshape(e.shape) for part in ("energy", "loss", "congestion")
    )
    cell = np.arange(energy.size).reshape(e.shape)
    ends = cell[flow.source][flow.closed], cell[flow.to][flow.closed]
    joins = sparse.coo_array((np.ones(len(ends[0])), ends), shape=(cell.size, cell.size))
    island = connected_components(joins, directed=False)[1].reshape(e.shape)
    anchored = np.abs(energy - e.marginal) <= 1e-6
    anchor = np.full(cell.size, np.nan)
    anchor[island[anchored]] = energy[anchored]
    right = (
        np.abs(energy + loss + congestion - e.marginal) + np.abs(energy - anchor[island]) <= 1e-5
    )
    for node, at in np.argwhere(~np.isnan(e.marginal) & ~(right & (flow.ac | (loss == 0)))):
        yield f"the price at {e.cell(node, at)} is not the sum of proper parts"


def check_dc_prices(flow: PowerFlow, angle_degrees: Floats, shadow: Floats) -> Iterator[str]:
    """No shift of an angle pays: at each node, the price differences along its lines, less the
    shadow prices of the full ones and weighted by susceptance, sum to zero."""
    e, across = flow.e, flow.across(angle_degrees)
    full = [room <= flow.tolerance(unit) for unit, room in flow.room(across, across, across)]
    forward = flow.susceptance >= 0
    at_most = np.where(forward, full[0], full[1]) | full[2]
    at_least = np.where(forward, full[1], full[0]) | full[3]
    for line, at in np.argwhere(
        ~(shadow >= 0) | ((shadow > e.price_tolerance) & ~at_most & ~at_least)
    ):
        yield f"{flow.name(line, at)} has a shadow price of {shadow[line, at]:g} but is not full"
    base = e.auction.grid.base_mva
    weight = np.where(flow.susceptance == 0, base, np.abs(flow.susceptance)) * flow.closed
    rise = np.nan_to_num(e.marginal[flow.to] - e.marginal[flow.source])
    gain = flow.susceptance * flow.closed * rise - weight * shadow * np.where(at_most, 1, -1)
    # A line that can carry nothing is full both ways, and its shadow price may face either.
    doubt = weight * (e.price_tolerance + 2 * shadow * (at_most & at_least))
    for node, at in np.argwhere(np.abs(flow.at_nodes(gain, -gain)) > flow.at_nodes(doubt, doubt)):
        yield f"the price at {e.cell(node, at)} does not follow from the full lines"


def check_ac_prices(flow: PowerFlow, voltage: Floats, angle_degrees: Floats) -> Iterator[str]:
    """No change of an angle or a voltage pays, given some price on each limit that binds.

    The derivatives are taken numerically, and those prices are fitted here.
    """
    e = flow.e
    price = np.nan_to_num(e.marginal + 1j * e.result.prices.array("reactive").reshape(e.shape))
    state = np.array([flow.across(angle_degrees), voltage[flow.source], voltage[flow.to]])

    def measures(state: Floats) -> Floats:
        near, far = flow.entering(*state)
        cost = (price[flow.source].conj() * near + price[flow.to].conj() * far).real
        return np.array([cost, *(-room for _, room in flow.room(*state))])

    steps = _STEP * np.eye(3)[:, :, None, None]
    slopes = np.array([measures(state + step) - measures(state - step) for step in steps]) / (
        2 * _STEP
    )
    by_angle, by_near, by_far = slopes[:, 0]
    by_voltage = flow.at_nodes(by_near, by_far) + 2 * voltage * (price.conj() * flow.shunt).real
    pull = np.vstack([flow.at_nodes(by_angle, -by_angle), by_voltage])
    size = np.abs(flow.admittance) * flow.closed
    scale = np.tile(flow.at_nodes(size, size) + np.abs(flow.shunt) + 1, (2, 1))
    binds = np.array([room <= 10 * flow.tolerance(unit) for unit, room in flow.room(*state)])
    high = voltage >= flow.bus("max_voltage") - _AT_VOLTAGE_LIMIT
    low = voltage <= flow.bus("min_voltage") + _AT_VOLTAGE_LIMIT
    count = len(voltage)
    for at in range(e.auction.periods):
        limits = []
        for kind, line in np.argwhere(binds[:, :, at]):
            (angle, near, far), one, other = (
                slopes[:, kind + 1, line, at],
                flow.source[line],
                flow.to[line],
            )
            limits.append({one: angle, other: -angle, count + one: near, count + other: far})
        bounds = (np.r_[np.zeros(count, dtype=bool), held[:, at]] for held in (low, high))
        left = _unexplained(pull[:, at], scale[:, at], limits, *bounds)
        tolerance = e.price_tolerance / 10 * (1 + np.abs(price[:, at]).max() / 1000)
        for node in np.unique(np.flatnonzero(~(np.abs(left) <= tolerance)) % count):
            yield f"the price at {e.cell(node, at)} does not follow from losses and full limits"


def _unexplained(
    pull: Floats, scale: Floats, limits: list[dict[int, float]], low: np.ndarray, high: np.ndarray
) -> Floats:
    """What is left of `pull` once binding limits push back, as a price."""
    left = pull / scale
    rows = sorted({row for limit in limits for row in limit})
    if rows:
        from scipy.optimize import nnls

        pushes = [[limit.get(row, 0) / scale[row] for row in rows] for limit in limits]
        unit = np.eye(len(rows))
        matrix = np.vstack([pushes, -unit[low[rows]], unit[high[rows]]]).T
        matrix = matrix / np.maximum(np.abs(matrix).max(axis=0), 1e-300)
        left[rows] += matrix @ nnls(matrix, -left[rows], maxiter=100 * matrix.shape[1])[0]
    return np.where((low & (left > 0)) | (high & (left < 0)), 0, left)
