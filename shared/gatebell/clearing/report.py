"""From a solution to the result that participants read."""

from typing import Any, get_args

import numpy as np
from pyomo.core import value
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from gatebell.clearing.model import Model
from gatebell.clearing.solvers.program import Program, Solution, total
from gatebell.market.base import ENERGY
from gatebell.market.book import Flags, Floats, Ints, spread
from gatebell.market.results import Awards, Outcomes, Prices, Reason, Result

DECIMALS = 9
_REASONS = np.array(get_args(Reason), dtype=object)
_SIDES = np.array(["buy", "sell"], dtype=object)


def report(model: Model, program: Program, solution: Solution) -> Result:
    model.adopt(solution)
    auction, book, pieces = model.auction, model.book, model.pieces
    mw = pieces.scale * solution.x[pieces.column].clip(min=0)
    price, slope = auction.step_prices[pieces.step], auction.step_slopes[pieces.step]
    rate = (price + slope * mw / 2) * mw
    clock = np.concatenate([[0], auction.hours.cumsum()])
    worth = rate * (clock[pieces.period - 1 + pieces.span] - clock[pieces.period - 1])
    sold = book.sells[book.steps.order[pieces.step]]
    cost = float(worth[sold].sum()) + sum(map(value, model.fixed_costs))
    step_mw = total(pieces.step, mw, len(book.steps))
    result = Result(
        status=solution.status,
        gap=solution.gap,
        welfare=round(float(worth[~sold].sum()) - cost, 6) + 0.0,
        cost=round(cost, 6) + 0.0,
        prices=_prices(model, program, solution),
        awards=_awards(model, mw, rate),
        outcomes=Outcomes(
            order=book.id_array, participant=book.participant_array, reason=_reasons(model, step_mw)
        ),
        notes=solution.notes,
    ).model_copy(update={"step_mw": step_mw.round(DECIMALS).tolist()})
    for reporter in model.reporters:
        result = reporter(result, solution)
    return result


def _awards(model: Model, mw: Floats, rate: Floats) -> Awards:
    pieces, width = model.pieces, model.auction.periods + 1
    piece, period = spread(pieces.period, np.where(mw > 0, pieces.span, 0))
    key = model.book.steps.order[pieces.step[piece]] * width + period
    keys, row = np.unique(key, return_inverse=True)
    amounts = mw[piece], rate[piece] * model.auction.hours[period - 1]
    awarded, offered = (total(row, amount, len(keys)).round(DECIMALS) for amount in amounts)
    order, period = np.divmod(keys[awarded > 0], width)
    book = model.book
    products = np.array([ENERGY], dtype=object).repeat(len(book))
    products[list(book.terms)] = [terms.product for terms in book.terms.values()]
    return Awards(
        order=book.id_array[order],
        period=period,
        mw=awarded[awarded > 0],
        participant=book.participant_array[order],
        node=np.array(model.auction.nodes, dtype=object)[model.auction.order_nodes[order]],
        side=_SIDES[model.book.sells[order].astype(int)],
        product=products[order],
        offered=offered[awarded > 0] + 0.0,
    )


def _reasons(model: Model, step_mw: Floats) -> Any:
    """By volume alone. Concepts with conditions of their own correct these."""
    steps = model.book.steps
    some, short = step_mw > 1e-8, step_mw < steps.mw - 1e-7

    def any_step(flags: Flags) -> Flags:
        return np.bincount(steps.order[flags], minlength=len(model.book)) > 0

    ranked: dict[Reason, Flags] = {
        "curtailed": any_step(short & np.isnan(steps.price)) & model.energy,
        "marginal": any_step(some & short),
        "accepted": any_step(some) | ~any_step(short),
    }
    codes = [get_args(Reason).index(reason) for reason in (*ranked, "out-of-the-money")]
    return _REASONS[np.select(list(ranked.values()), codes[:-1], codes[-1])]


def _prices(model: Model, program: Program, solution: Solution) -> Prices:
    nodes, periods = model.auction.nodes, model.auction.periods
    rows = model.balance.ravel()
    prices = as_prices(solution.duals[rows], has_market(model, program)[rows])
    return Prices(
        node=[node for node in nodes for _ in range(periods)],
        period=list(range(1, periods + 1)) * len(nodes),
        price=prices,
        marginal=prices,
    )


def as_prices(values: Floats, exist: Flags) -> list[float | None]:
    listed: list[float | None] = np.where(exist, values.round(8) + 0.0, None).tolist()  # type: ignore[call-overload]
    return listed


def piece_rows(model: Model) -> tuple[Ints, Ints]:
    """Each energy piece of some size, once for every balance that it enters, and those rows."""
    pieces, steps = model.pieces, model.book.steps
    order = steps.order[pieces.step]
    real = model.energy[order] & (steps.mw[pieces.step] > 0)
    piece, period = spread(pieces.period, np.where(real, pieces.span, 0))
    return piece, model.balance[model.auction.order_nodes[order[piece]], period - 1]


def has_market(model: Model, program: Program) -> Flags:
    """The rows that some order can reach. The others have no price."""
    traded: Flags = program.row_lower != 0
    traded[model.balance.max() + 1 :] = False
    traded[piece_rows(model)[1]] = True
    if traded[model.balance].all():
        return traded
    open_ = abs(program.matrix[:, program.upper > program.lower])
    _, group = connected_components(sparse.block_array([[None, open_], [open_.T, None]]))
    reached = np.isin(group[: program.height], group[: program.height][traded])
    reached[model.balance] &= traded[model.balance].any(axis=0)
    return reached
