"""Last-accepted pricing: the dearest accepted offer of each price area."""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from gatebell.clearing.model import Model
from gatebell.clearing.report import as_prices, piece_rows
from gatebell.clearing.solvers.program import Solution
from gatebell.market.book import Floats, Ints
from gatebell.market.results import Result


def dearest_accepted(model: Model, x: Floats) -> Floats:
    """The price of the last MW sold in each balance row, or minus infinity."""
    pieces, auction = model.pieces, model.auction
    piece, row = piece_rows(model)
    step, mw = pieces.step[piece], (pieces.scale * x[pieces.column])[piece]
    steps = model.book.steps
    sold = (mw > 1e-7) & model.book.sells[steps.order[step]] & ~np.isnan(steps.price[step])
    price = auction.step_prices[step] + auction.step_slopes[step] * mw
    dearest = np.full(model.balance.max() + 1, -np.inf)
    np.maximum.at(dearest, row[sold], price[sold])
    return dearest


def price_at_last_accepted(model: Model, result: Result, solution: Solution) -> Result:
    """An area that accepted no priced offer keeps its marginal price."""
    marginal = result.prices.array("marginal")
    area = _areas(model, marginal.reshape(model.balance.shape))
    dearest = np.full(area.max() + 1, -np.inf)
    np.maximum.at(dearest, area, dearest_accepted(model, solution.x)[model.balance.ravel()])
    price = np.where(np.isinf(dearest[area]), marginal, dearest[area])
    prices = result.prices.with_columns(price=as_prices(price, ~np.isnan(marginal)))
    return result.model_copy(update={"prices": prices})


def _areas(model: Model, marginal: Floats) -> Ints:
    """Zones that links join at one marginal price. On other networks, all nodes at one price;
    on an AC network, where losses part every price, all nodes."""
    cell = np.arange(marginal.size).reshape(marginal.shape)
    if model.rules.network == "zonal":
        index = model.node_index
        ends = [(cell[index[a], t - 1], cell[index[b], t - 1]) for a, b, t in model.flows]
        one, other = np.array(ends, dtype=int).reshape(-1, 2).T
    else:
        ranked = np.take_along_axis(cell, marginal.argsort(axis=0), axis=0)
        one, other = ranked[:-1].ravel(), ranked[1:].ravel()
    joined = np.abs(marginal.ravel()[one] - marginal.ravel()[other]) <= 1e-6
    joined |= model.rules.network == "ac"
    edges = np.ones(joined.sum()), (one[joined], other[joined])
    areas: Ints = connected_components(sparse.coo_array(edges, shape=(cell.size,) * 2))[1]
    return areas
