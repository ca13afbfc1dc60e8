"""The best valid welfare by trying every selection, written apart from the clearing code.

For one selection, the welfare LP is solved first. A second LP then looks for volumes and prices
together: volumes with that welfare, duals with the same objective, and no loss.
"""

from itertools import product

import numpy as np
from scipy.optimize import linprog


class Selection:
    """Maximise value x where balance x = 0 and rows x <= limits; x is otherwise free."""

    def __init__(self, auction, state):
        self.auction, self.orders, self.state = auction, list(auction.orders), state
        self.cells = list(product(auction.nodes, range(1, auction.periods + 1)))
        self.value, self.injection, self.owner, self.rows = [], [], [], []
        self.ratio, self.fixed = {}, 0
        for order in self.orders:
            getattr(self, "_steps" if order.kind in ("curve", "mic", "scalable") else "_block")(
                order
            )
        self._tie_blocks()
        for (source, to, period), (low, high) in auction.grid.link_bounds(auction.periods).items():
            self._column(None, 0, {(source, period): -1, (to, period): 1}, low, high)

    def _column(self, order, value, injection, low, high):
        at = len(self.value)
        self.value.append(value)
        self.injection.append([injection.get(cell, 0) for cell in self.cells])
        self.owner.append(order)
        self.rows += [({at: 1}, high, order), ({at: -1}, -low, order)]
        return at

    def _price(self, order, step):
        limit = (
            self.auction.rules.price_floor if order.side == "sell" else self.auction.rules.price_cap
        )
        return limit if step.price is None else step.price

    def _steps(self, order):
        sign, on, volume = sign_of(order), self.state.get(order.id, True), {}
        self.fixed += order.fixed_cost * (on and order.kind == "scalable")
        for step in order.steps:
            rivals = [s for s in order.steps if s.period == step.period]
            stays = order.scheduled_stop and step is min(
                rivals, key=lambda s: self._price(order, s)
            )
            periods = range(step.period, step.period + step.span)
            value = -sign * self._price(order, step) * step.span
            size = step.mw * (on or stays)
            injection = {(order.node, t): sign for t in periods}
            at = self._column(order, value, injection, step.min_ratio * size, size)
            for t in periods:
                volume.setdefault(t, []).append(at)
        for t in range(min(volume) + 1, max(volume) + 1):
            now, before = volume.get(t, []), volume.get(t - 1, [])
            for way, ramp in ((1, order.ramp_up_mw), (-1, order.ramp_down_mw)):
                if ramp is not None:
                    row = {at: way * ((at in now) - (at in before)) for at in now + before}
                    self.rows.append((row, ramp, order))

    def _block(self, order):
        sign, on = sign_of(order), self.state[order.id]
        profile = {}
        for step in order.steps:
            periods = (
                [on or 1]
                if order.kind == "flexible"
                else range(step.period, step.period + step.span)
            )
            for t in periods:
                profile[order.node, t] = profile.get((order.node, t), 0) + sign * step.mw
        value = -self._price(order, order.steps[0]) * sum(profile.values())
        self.ratio[order.id] = self._column(
            order, value, profile, order.least_ratio * bool(on), int(bool(on))
        )

    def _tie_blocks(self):
        groups = {}
        for order in self.orders:
            if order.parent:
                self.rows.append(({self.ratio[order.id]: 1, self.ratio[order.parent]: -1}, 0, None))
            if order.exclusive_group:
                groups.setdefault(order.exclusive_group, {})[self.ratio[order.id]] = 1
        self.rows += [(members, 1, None) for members in groups.values()]

    def solve(self):
        self.balance = np.array(self.injection, dtype=float).T
        self.matrix = np.zeros((len(self.rows), len(self.value)))
        for at, (row, _, _) in enumerate(self.rows):
            self.matrix[at, list(row)] = list(row.values())
        self.limits = np.array([limit for _, limit, _ in self.rows], dtype=float)
        self.value = np.array(self.value, dtype=float)
        zero = np.zeros(len(self.cells))
        found = linprog(-self.value, self.matrix, self.limits, self.balance, zero, (None, None))
        self.x = found.x
        return None if found.status else -found.fun - self.fixed

    def is_supported(self, price_limits):
        """The unknowns are volumes, prices and the rows' multipliers."""
        n, cells, m = len(self.value), len(self.cells), len(self.rows)
        best = self.value @ self.x

        def stack(x=0, prices=0, multipliers=0):
            return np.concatenate(
                [np.zeros(n) + x, np.zeros(cells) + prices, np.zeros(m) + multipliers]
            )

        equal = [(stack(row), 0) for row in self.balance]
        equal += [
            (stack(0, -self.balance[:, j], self.matrix[:, j]), self.value[j]) for j in range(n)
        ]
        below = [(stack(row), limit) for row, limit in zip(self.matrix, self.limits, strict=True)]
        below += [(stack(-self.value), 1e-9 - best), (stack(0, 0, self.limits), best + 1e-9)]
        for order in self.orders:
            if self.state.get(order.id):
                x = self.x * [o is not None and self._descends(o, order) for o in self.owner]
                income, surplus = self.balance @ x, self.value @ x
                if order.kind == "mic":
                    own = np.array([o is order for o in self.owner])
                    margin = -self.value - order.variable_cost * self.balance.sum(axis=0)
                    below.append(
                        (
                            stack(-margin * own, -income),
                            surplus - sign_of(order) * order.fixed_cost + 1e-7,
                        )
                    )
                else:
                    below.append((stack(0, -income), surplus - order.fixed_cost + 1e-7))
        bounds = [(None, None)] * n + [price_limits] * cells + [(0, None)] * m
        return (
            linprog(
                stack(),
                *map(np.array, zip(*below, strict=True)),
                *map(np.array, zip(*equal, strict=True)),
                bounds,
            ).status
            == 0
        )

    def _descends(self, order, elder):
        parent = next((o for o in self.orders if o.id == order.parent), None)
        return order is elder or (parent is not None and self._descends(parent, elder))


def sign_of(order):
    return 1 if order.side == "sell" else -1


def best_welfare(auction):
    orders = [order for order in auction.orders if order.kind != "curve"]
    options = [range(auction.periods + 1 if o.kind == "flexible" else 2) for o in orders]
    tried = []
    for choice in product(*options):
        state = {order.id: on for order, on in zip(orders, choice, strict=True)}
        if all(state[o.parent] for o in orders if o.parent and state[o.id]):
            selection = Selection(auction, state)
            tried.append((selection.solve(), selection))
    limits = auction.rules.price_floor, auction.rules.price_cap
    if not tried[0][1].is_supported(limits):
        limits = None, None
    ranked = sorted((pair for pair in tried if pair[0] is not None), key=lambda pair: -pair[0])
    return next(welfare for welfare, selection in ranked if selection.is_supported(limits))
