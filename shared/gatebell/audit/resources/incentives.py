"""At the marginal prices, no small change that a resource could make would pay it better."""

from collections.abc import Iterator
from itertools import product as pairs

import numpy as np

from gatebell.audit.evidence import Evidence
from gatebell.audit.resources.limits import Limits
from gatebell.market.base import ENERGY
from gatebell.market.book import Floats
from gatebell.market.holdings import Resource
from gatebell.market.needs import Needs

_CELLS = 2_000_000  # bounds the memory that one resource's trials take
Trial = tuple[float, int | None, int | None]  # the gain, the step to raise, the step to lower


class Incentives:
    """`margin` is what one MW more of each step earns per hour; NaN where it is not judged."""

    def __init__(self, e: Evidence, needs: Needs, awarded: dict[int, Floats]) -> None:
        self.e, self.awarded = e, awarded
        self.nudge = 10 * e.mw_tolerance
        auction, steps = e.auction, e.steps
        own = auction.step_prices + auction.step_slopes * e.step_mw
        self.margin = e.sign[steps.order] * (e.step_price - own)
        self.margin[auction.hard_steps] = np.nan
        self.slack = 10 * e.price_tolerance + np.abs(auction.step_slopes) * self.nudge
        self.can_rise = e.step_mw < steps.mw - self.nudge
        self.can_fall = e.step_mw > self.nudge
        self._prices = {
            (row.product, row.region, row.period): row.marginal or 0.0
            for row in e.result.reserve_prices
        }
        self._homes = {node: needs.home(node).name for node in auction.nodes}
        self._floors = {
            (f.participant, f.node, f.period): f.shadow_price
            for f in e.result.contract_floors
            if f.side == "sell" and f.shadow_price
        }
        for order in awarded:
            self._adjust(order, own)

    def _adjust(self, order: int, own: Floats) -> None:
        e, terms, rules = self.e, self.e.book.terms[order], self.e.rules
        at = slice(e.book.steps_of(order).start, e.book.steps_of(order).stop)
        periods = e.steps.period[at]
        if terms.product != ENERGY:
            self.margin[at] = [self._earned(order, period) for period in periods.tolist()] - own[at]
            self.can_fall[at] &= self.awarded[order][periods - 1] > terms.min_mw + self.nudge
            self.can_rise[at] &= self.awarded[order][periods - 1] >= terms.min_mw - self.nudge
            if terms.min_mw:
                self.can_rise[at] &= self.awarded[order][periods - 1] > self.nudge
        elif terms.kind == "load" and rules.value_of_lost_load and not e.book.sells[order]:
            self.margin[at] = rules.value_of_lost_load - e.step_price[at]
        elif terms.kind == "storage":  # which way it flows is a whole decision
            self.can_rise[at] &= self.awarded[order][periods - 1] > self.nudge
        elif terms.unit and terms.unit.must_take:
            self.margin[at] += rules.curtailment_price or 0.0
        whole = terms.indivisible or terms.kind not in (
            "curve",
            "unit",
            "storage",
            "load",
            "reduce",
        )
        graded = terms.kind != "unit" and (terms.ramp_up_mw, terms.ramp_down_mw) != (None, None)
        paying = terms.product != ENERGY and rules.reserve_objective == "least-payment"
        if whole or graded or paying or terms.self_provided:
            self.margin[at] = np.nan

    def _earned(self, order: int, period: int) -> float:
        book, name = self.e.book, self.e.book.terms[order].product
        price = self._prices[name, self._homes[book.nodes[order]], period]
        product = self.e.auction.reserves.product(name)
        if self._floors and product.down_share and product.footroom:
            held = any(
                key[:2] == (book.participants[order], book.nodes[order]) for key in self._floors
            )
            return np.nan if held else price
        return price

    def check_alone(self, order: int) -> Iterator[str]:
        """An offer with no resource has nothing to hold it back."""
        for _, rise, fall in self._trials([order]):
            yield self._finding(rise, fall)
            return

    def check(self, resource: Resource, limits: Limits, mw: Floats) -> Iterator[str]:
        sold, member = resource.sold, resource.membership
        lowers = any(product.down_share for product in limits.products)
        if sold.down.any() or (member and member.min_pay):
            return  # Penalties and pay that prices do not show steer these.
        if resource.storage and (lowers or sold.energy.any()):
            return  # So does the whole decision to charge or discharge.
        trials = self._trials(resource.orders)[: max(1, _CELLS // mw.size)]
        if not trials:
            return
        steps, cases = self.e.steps, np.repeat(mw[None], len(trials) + 1, axis=0)
        position = {order: at for at, order in enumerate(resource.orders)}
        for case, (_, *moved) in zip(cases[1:], trials, strict=True):
            for step, sign in zip(moved, (1, -1), strict=True):
                if step is not None:
                    first, order = steps.period[step] - 1, position[int(steps.order[step])]
                    case[order, first : first + steps.span[step]] += sign * self.nudge
        allowed = np.ones(len(trials), dtype=bool)
        for _, excess in limits.breaches(cases):
            allowed &= (excess[1:] <= excess[0].clip(min=0) + 1e-10).all(axis=-1)
        if allowed.any():
            yield self._finding(*trials[int(allowed.argmax())][1:])

    def _trials(self, orders: list[int]) -> list[Trial]:
        """Raising a step, lowering one, or both in the same periods, where that would pay."""
        steps, margin = self.e.steps, self.margin
        groups: dict[tuple[int, int], tuple[list[int | None], list[int | None]]] = {}
        for step in (step for order in orders for step in self.e.book.steps_of(order)):
            if margin[step] == margin[step]:
                key = int(steps.period[step]), int(steps.span[step])
                rising, falling = groups.setdefault(key, ([None], [None]))
                rising += [step] * bool(self.can_rise[step])
                falling += [step] * bool(self.can_fall[step])
        trials = []
        for rising, falling in groups.values():
            for rise, fall in pairs(self._best(rising, 1), self._best(falling, -1)):
                moved = [(s, sign) for s, sign in ((rise, 1), (fall, -1)) if s is not None]
                gain = sum(sign * margin[step] - self.slack[step] for step, sign in moved)
                if gain > 0:
                    trials.append((gain, rise, fall))
        return trials

    def _best(self, steps: list[int | None], sign: int) -> list[int | None]:
        """No step, and each order's step that gains most by the move."""
        real = sorted((s for s in steps if s is not None), key=lambda s: sign * self.margin[s])
        return [None, *{int(self.e.steps.order[step]): step for step in real}.values()]

    def _finding(self, rise: int | None, fall: int | None) -> str:
        moves = (("more", rise), ("less", fall))
        text = " and ".join(f"{how} of {self.e.step_label(s)}" for how, s in moves if s is not None)
        return f"at these prices, {text} would pay its owner better"
