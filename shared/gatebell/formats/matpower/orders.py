"""The generators and loads of a MATPOWER case, as orders."""

from collections.abc import Collection, Mapping
from dataclasses import fields, replace
from typing import Any

import numpy as np

from gatebell.formats.matpower.costs import Piece, offer_between
from gatebell.formats.matpower.grid import blaming, live_buses
from gatebell.formats.matpower.text import Case
from gatebell.formats.parsing.problems import fault, refuse
from gatebell.market.base import MAX_MW
from gatebell.market.book import Book, Steps
from gatebell.market.errors import Problem
from gatebell.market.orders import Order, Step
from gatebell.market.resources import Unit


def case_book(
    case: Case, periods: int, factors: Mapping[tuple[int, str | None], float], reactive: bool
) -> Book:
    """Generator n is `Gn`, and the load at bus n is `Ln`. Each is its own participant."""
    problems: list[Problem] = []
    generators, loads = _generators(case, reactive, problems), _loads(case, problems)
    refuse(problems)
    book = Book.from_orders([*generators, *loads], shared_names=True)
    once = np.repeat(np.arange(len(book.steps)), periods)
    steps = Steps(*(getattr(book.steps, column.name)[once] for column in fields(Steps)))
    scale = np.ones((len(book.steps), periods))
    scale[len(book.steps) - len(loads) :] = np.reshape(
        [
            factors.get((period, load.node), factors.get((period, None), 1.0))
            for load in loads
            for period in range(1, periods + 1)
        ],
        (len(loads), periods),
    )
    period = np.tile(np.arange(1, periods + 1), len(book.steps))
    mw, mvar = steps.mw * scale.ravel(), steps.mvar * scale.ravel()
    return replace(book, steps=replace(steps, period=period, mw=mw, mvar=mvar))


def without_units(book: Book, out: Mapping[str, Collection[int]]) -> Book:
    """`out` has the periods in which a generator neither produces, consumes nor costs."""
    mw, terms = book.steps.mw.copy(), dict(book.terms)
    for order, name in enumerate(book.participants):
        if periods := sorted(out.get(name, ())):
            mw[(book.steps.order == order) & np.isin(book.steps.period, periods)] = 0
            if unit := book.terms_of(order).unit:
                off = unit.model_copy(update={"off_periods": tuple(periods)})
                terms[order] = terms[order].model_copy(update={"unit": off})
    return replace(book, steps=replace(book.steps, mw=mw), terms=terms)


def _loads(case: Case, problems: list[Problem]) -> list[Order]:
    nodes, loads = live_buses(case), []
    for row, (number, _, mw, mvar) in enumerate(case.matrices["bus"].values[:, :4].tolist()):
        if number in nodes and (mw or mvar):
            with blaming(problems, case, "bus", row):
                name, step = f"L{nodes[number]}", Step(mw=abs(mw), price=None, mvar=mvar)
                loads.append(
                    Order(
                        id=name,
                        participant=name,
                        node=nodes[number],
                        side="buy" if mw >= 0 else "sell",
                        kind="load",
                        steps=(step,),
                    )
                )
    return loads


def _generators(case: Case, reactive: bool, problems: list[Problem]) -> list[Order]:
    generators, costs = (case.matrices[name].values.tolist() for name in ("gen", "gencost"))
    count, nodes, orders = len(generators), live_buses(case), []
    if len(costs) not in (count, 2 * count):
        message = f"mpc.gencost has {len(costs)} rows for {count} generators"
        raise fault("bad-row", message, case.place("gencost", 0))
    for row, values in enumerate(generators):
        if values[7] <= 0 or values[0] not in nodes:
            continue
        with blaming(problems, case, "gen", row):
            _check_generator(values, costs[count + row :][:1], reactive)
            with blaming(problems, case, "gencost", row):
                orders += _orders(f"G{row + 1}", nodes[values[0]], values, costs[row])
    return orders


def _is_dispatchable_load(values: list[float]) -> bool:
    return values[9] < 0 and values[8] == 0


def _check_generator(values: list[float], reactive_cost: list[list[float]], reactive: bool) -> None:
    for least, most, name in ((values[9], values[8], "P"), (values[4], values[3], "Q")):
        if least > most:
            raise ValueError(f"{name}MIN {least:g} is above {name}MAX {most:g}")
    if values[8] > MAX_MW or values[9] < -MAX_MW:
        raise ValueError(f"PMIN and PMAX must be within {MAX_MW:,.0f} MW of zero")
    if not reactive:
        return
    if any(values[10:16]):
        raise ValueError("capability curves (PC1 to QC2MAX) are not supported on an AC network")
    if any(any(cost[4:]) for cost in reactive_cost):
        raise ValueError("costs of reactive power are not supported on an AC network")
    if _is_dispatchable_load(values) and any(values[3:5]):
        raise ValueError("a dispatchable load with reactive demand is not supported")


def _orders(name: str, node: str, values: list[float], cost: list[float]) -> list[Order]:
    """A generator that can consume buys its PMIN as a fixed load, and offers from there up."""
    (most_mvar, least_mvar), (most_mw, least_mw) = values[3:5], values[8:10]
    offer = offer_between(cost, min(least_mw, 0), most_mw)
    if _is_dispatchable_load(values):
        bids = tuple(_step(Piece(p.mw, p.price_end, p.price)) for p in reversed(offer.pieces))
        return [Order(id=name, participant=name, node=node, side="buy", steps=bids)]
    unit = Unit(
        must_run=True,
        min_mw=max(least_mw, 0),
        no_load_cost=offer.base_cost,
        min_mvar=None if least_mvar < -MAX_MW else least_mvar,
        max_mvar=None if most_mvar > MAX_MW else most_mvar,
    )
    steps = tuple(map(_step, offer.pieces))
    owner: dict[str, Any] = {"participant": name, "node": node}
    orders = [Order(id=name, side="sell", kind="unit", unit=unit, steps=steps, **owner)]
    if least_mw < 0:
        drawn = (Step(mw=-least_mw, price=None),)
        orders.append(Order(id=f"{name}-load", side="buy", kind="load", steps=drawn, **owner))
    return orders


def _step(piece: Piece) -> Step:
    flat = piece.price_end == piece.price
    return Step(mw=piece.mw, price=piece.price, price_end=None if flat else piece.price_end)
