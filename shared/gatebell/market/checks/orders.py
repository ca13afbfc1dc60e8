"""The rules for one order's steps and terms."""

from collections import Counter
from collections.abc import Iterator

import numpy as np

from gatebell.market.auction import Auction
from gatebell.market.base import ENERGY
from gatebell.market.book import Flags, Floats
from gatebell.market.errors import Problem
from gatebell.market.orders import PLAIN, Order, Step
from gatebell.market.rules import Rules

_CONDITIONAL = ("block", "flexible", "mic", "scalable")
_KINDS_OF_TERM = {
    "min_ratio": ("block",),
    "parent": ("block",),
    "exclusive_group": ("block",),
    "fixed_cost": ("mic", "scalable"),
    "variable_cost": ("mic",),
    "scheduled_stop": ("mic",),
    "ramp_up_mw": ("curve", "mic", "scalable", "unit"),
    "ramp_down_mw": ("curve", "mic", "scalable", "unit"),
    "virtual": ("curve",),
}
_TICK_SLACK = 1e-6


def check_step(step: Step, order: Order, rules: Rules, periods: int) -> Iterator[Problem]:
    if (last := step.period + step.span - 1) > periods:
        reach = "" if step.span == 1 else f" with span {step.span} ends in period {last}, which"
        message = f"period {step.period}{reach} is past the last period, {periods}"
        yield Problem("unknown-period", message, field="period")
    if rules.mw_tick and _off_tick(step.mw, rules.mw_tick):
        message = f"mw {step.mw:.12g} is not a multiple of {rules.mw_tick:g}"
        yield Problem("off-tick", message, field="mw")
    if step.price is not None:
        yield from _price_problems("price", step.price, rules)
    if step.price_end is not None:
        yield from _price_problems("price_end", step.price_end, rules)
        if fault := _piece_fault(step.price, step.price_end, order):
            yield Problem("invalid-piece", fault, field="price_end")
    if step.min_ratio and order.kind != "scalable":
        message = f"a step's min_ratio ({step.min_ratio:g}) applies only to a scalable order"
        yield Problem("invalid-terms", message, field="min_ratio")


def _off_tick(value: float, tick: float) -> bool:
    return abs(value / tick - round(value / tick)) > _TICK_SLACK


def _price_problems(name: str, price: float, rules: Rules) -> Iterator[Problem]:
    if rules.price_floor is not None and price < rules.price_floor:
        message = f"{name} {price:.12g} is below the floor of {rules.price_floor:g}"
        yield Problem("price-out-of-range", message, field=name)
    elif rules.price_cap is not None and price > rules.price_cap:
        message = f"{name} {price:.12g} is above the cap of {rules.price_cap:g}"
        yield Problem("price-out-of-range", message, field=name)
    elif rules.price_tick and _off_tick(price, rules.price_tick):
        message = f"{name} {price:.12g} is not a multiple of {rules.price_tick:g}"
        yield Problem("off-tick", message, field=name)


def _piece_fault(price: float | None, end: float, order: Order) -> str | None:
    if order.kind in ("block", "flexible"):
        return f"a {order.kind} order has one price, so it cannot have price_end {end:g}"
    if price is None:
        return f"price_end {end:g} needs a price for the piece to start from"
    if (end < price) if order.side == "sell" else (end > price):
        trend = "fall along a sell" if order.side == "sell" else "rise along a buy"
        return f"the price cannot {trend} piece, as from {price:g} to {end:g}"
    return None


def check_terms(order: Order, rules: Rules) -> Iterator[Problem]:
    for name in sorted(order.model_fields_set & _KINDS_OF_TERM.keys()):
        kinds = _KINDS_OF_TERM[name]
        if order.kind not in kinds and (value := getattr(order, name)) != getattr(PLAIN, name):
            if name == "min_ratio" and order.kind == "flexible" and value == 1:
                continue
            message = f"{name} ({value}) applies only to the kinds {', '.join(kinds)}"
            yield Problem("invalid-terms", f"{message}, not to {order.kind}", field=name)
    yield from _admission_problems(order, rules)
    if order.kind == "block":
        yield from _block_problems(order, rules)
    if rules.max_steps and len(order.steps) > rules.max_steps:
        period, count = Counter(step.period for step in order.steps).most_common(1)[0]
        if count > rules.max_steps:
            message = f"period {period} has {count} steps; the limit is {rules.max_steps}"
            yield Problem("too-many-steps", message, field="steps")


def _admission_problems(order: Order, rules: Rules) -> Iterator[Problem]:
    allowed = rules.sell_kinds if order.side == "sell" else rules.buy_kinds
    if allowed is not None and order.kind not in allowed:
        message = f"this auction takes no {order.kind} {order.side} orders"
        yield Problem(
            "kind-not-allowed", f"{message}; it takes: {', '.join(allowed) or 'none'}", field="kind"
        )
    elif order.kind in _CONDITIONAL and order.product == ENERGY and rules.network == "ac":
        message = f"a {order.kind} order cannot be cleared on an ac network; use dc, or a unit"
        yield Problem("unsupported", message, field="kind")
    elif rules.pricing == "aumann-shapley" and (what := _on_or_off(order)):
        message = f"aumann-shapley pricing takes no on-or-off decisions, so no {what}"
        yield Problem("unsupported", message, field="kind")
    if order.virtual and not rules.virtual_bids:
        yield Problem("kind-not-allowed", "this auction takes no virtual bids", field="virtual")


def _on_or_off(order: Order) -> str | None:
    unit = order.unit
    if order.kind in (*_CONDITIONAL, "storage", "cut"):
        return f"{order.kind} order"
    if order.indivisible or order.min_mw:
        return "indivisible reserve offer, and none with a min_mw"
    if unit and not unit.must_run:
        terms = ("min_mw", "no_load_cost", "start_cost", "min_up_hours", "min_down_hours")
        return next(
            (f"unit with {t} unless it is must_run" for t in terms if getattr(unit, t)), None
        )
    return None


def _block_problems(order: Order, rules: Rules) -> Iterator[Problem]:
    first = order.steps[0].price
    for at, step in enumerate(order.steps):
        if step.price != first:
            message = f"a block has one price, but this one has {first} and {step.price}"
            yield Problem("invalid-block", message, step=at, field="price")
            break
    covered = {t for s in order.steps if s.mw for t in range(s.period, s.period + s.span)}
    if rules.min_block_periods > max(len(covered), 1):
        message = f"a block covers at least {rules.min_block_periods} periods, not {len(covered)}"
        yield Problem("invalid-block", message, field="steps")


def suspect_orders(auction: Auction) -> list[int]:
    """The orders that may have a fault. Plain ones are screened together, which is quick."""
    book, steps, rules = auction.orders, auction.orders.steps, auction.rules
    floor, cap = np.array([rules.price_floor, rules.price_cap], dtype=float)
    odd = (steps.period + steps.span - 1 > auction.periods) | (steps.min_ratio > 0)
    load = np.zeros(len(book), dtype=bool)
    load[[i for i in book.of_kind("load") if book.terms[i].model_fields_set == {"kind"}]] = True
    odd |= np.where(load[steps.order], ~np.isnan(steps.price), steps.mvar != 0)
    odd |= _off_ticks(steps.mw, rules.mw_tick)
    for prices in (steps.price, steps.price_end):
        odd |= (prices < floor) | (prices > cap) | _off_ticks(prices, rules.price_tick)
    rise = np.where(book.sells[steps.order], 1, -1) * (steps.price_end - steps.price)
    odd |= ~np.isnan(steps.price_end) & ~(rise >= 0)
    if rules.max_steps:
        key = steps.order * (int(steps.period.max(initial=0)) + 1) + steps.period
        _, group, counts = np.unique(key, return_inverse=True, return_counts=True)
        odd |= counts[group] > rules.max_steps
    for kinds, side in ((rules.sell_kinds, book.sells), (rules.buy_kinds, ~book.sells)):
        for kind, own in (("curve", ~load), ("load", load)):
            if kinds is not None and kind not in kinds:
                odd |= (side & own)[steps.order]
    return sorted({*steps.order[odd].tolist(), *(i for i in book.terms if not load[i])})


def _off_ticks(values: Floats, tick: float | None) -> Flags:
    if not tick:
        return np.zeros(len(values), dtype=bool)
    off: Flags = np.abs(values / tick - np.round(values / tick)) > _TICK_SLACK
    return off
