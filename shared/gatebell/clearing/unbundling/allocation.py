"""From the integrals to what each service cost its suppliers and costs its users."""

import math
from collections import defaultdict
from collections.abc import Iterator
from typing import Any

import numpy as np

from gatebell.clearing.contracts import schedule_of
from gatebell.clearing.solvers.program import total
from gatebell.clearing.unbundling.demands import CONTRACTS, POOL, Demands
from gatebell.clearing.unbundling.integrals import Integrals
from gatebell.market.book import Floats, spread
from gatebell.market.contracts import Service, ServiceCost
from gatebell.market.grid import NODAL
from gatebell.market.results import Result

_IDLE_SHARE = 1e-5  # below this share of the cost, a cost at no demand is only rounding
ByCell = dict[tuple[int, int], Floats]  # by order and period


class Allocation:
    def __init__(self, demands: Demands, integrals: Integrals, result: Result) -> None:
        self._demands, self._integrals, self._result = demands, integrals, result
        self._model, self._hours = demands.model, demands.model.rules.hours
        self._services: list[tuple[Service, str | None]] = [("pool", None), ("transfer", None)]
        self._services += [("reserve", product) for product in demands.products]
        nodal = self._model.rules.network in NODAL
        rounding = _IDLE_SHARE * np.abs(integrals.cost).sum()
        self._has_idle = nodal and abs(integrals.idle.sum()) > rounding

    def _by_order(self, values: Floats, money: bool) -> ByCell:
        """From rows of values by column to the same rows by (order, period)."""
        pieces, steps = self._model.pieces, self._model.book.steps
        whole = total(pieces.column, pieces.scale * pieces.span, values.shape[1])[pieces.column]
        share = pieces.scale / np.maximum(whole, 1e-300) * self._hours if money else pieces.scale
        piece, period = spread(pieces.period, pieces.span)
        keys = np.array([steps.order[pieces.step[piece]], period])
        cells, cell = np.unique(keys, axis=1, return_inverse=True)
        sums = [
            total(cell.ravel(), (row[pieces.column] * share)[piece], cells.shape[1])
            for row in values
        ]
        return dict(zip(map(tuple, cells.T.tolist()), np.array(sums).T, strict=True))

    def _owner(self, order: int, period: int) -> dict[str, Any]:
        book = self._model.book
        names = book.participants[order], book.ids[order], book.nodes[order], period
        return dict(zip(("participant", "order", "node", "period"), names, strict=True))

    def supply(self) -> Iterator[ServiceCost]:
        """Each seller's offered cost, split by the demand that called for it."""
        integrals = self._integrals
        costs = self._by_order(np.vstack([integrals.cost, integrals.idle * self._has_idle]), True)
        volumes = self._by_order(integrals.mw, money=False)
        costs = {cell: parts for cell, parts in costs.items() if not self._demands.loads[cell[0]]}
        self._match_awards(costs, volumes)
        for (order, period), parts in costs.items():
            mw = volumes[order, period]
            own_mw, own_cost = integrals.bilateral.get((order, period), (0, 0))
            parts[CONTRACTS] -= own_cost * self._hours
            mw[CONTRACTS] -= own_mw
            services = [*self._services, ("fixed", None), ("bilateral", None)]
            rows = zip(services, [*parts, own_cost * self._hours], [*mw, 0, own_mw], strict=True)
            for (service, needed), amount, size in rows:
                if abs(amount) > 1e-7 or abs(size) > 1e-7:
                    yield ServiceCost.model_validate(
                        self._owner(order, period)
                        | {"side": "sell", "service": service, "product": needed}
                        | {"amount": amount, "mw": round(size, 6) + 0.0}
                    )

    def _match_awards(self, costs: ByCell, volumes: ByCell) -> None:
        """The split is integrated, but each order's whole is known exactly.

        Where offers tie, the path may end on another dispatch of the same cost. What then moves
        between orders must not move between services.
        """
        book, caused = self._model.book, np.abs(self._integrals.caused.sum(axis=1))
        awards = {(a.participant, a.order, a.period): a for a in self._result.awards}
        moved, sizes = np.zeros(len(self._services) + 1), []
        for (order, period), parts in costs.items():
            award = awards.get((book.participants[order], book.ids[order], period))
            product, mw = book.terms_of(order).product, volumes[order, period]
            main = int(np.argmax(caused > 1e-9 * caused.sum()))
            if product in self._demands.products:
                main = self._services.index(("reserve", product))
            lacking = (award.offered if award else 0) - parts.sum()
            parts[main] += lacking
            moved[main] += lacking
            sizes.append(abs(lacking))
            mw[main] += (award.mw if award else 0) - mw.sum()
        moved -= moved.sum() * np.abs(moved) / (np.abs(moved).sum() or 1)
        whole = sum(sizes) or 1
        for parts, size in zip(costs.values(), sizes, strict=True):
            parts -= moved * size / whole

    def pool_use(self) -> Iterator[ServiceCost]:
        """A load pays the integral of its prices, but not for what it buys by contract."""
        model, integrals = self._model, self._integrals
        width = len(integrals.idle)
        costs = self._by_order(integrals.caused[[POOL], :width], money=True)
        volumes = self._by_order(integrals.mw[[POOL]], money=False)
        owed: dict[tuple[str, str, int], float] = defaultdict(float)
        if model.rules.contract_basis == "gross":
            for contract, delivery in schedule_of(model).deliveries:
                owed[contract.buyer, contract.buyer_node, delivery.period] += delivery.mw
        for (order, period), (amount,) in costs.items():
            if not self._demands.loads[order]:
                continue
            owner, mw = self._owner(order, period), volumes[order, period][0]
            if model.book.sells[order]:
                mw = -mw
            else:
                key = (owner["participant"], owner["node"], period)
                contracted = min(owed[key], mw)
                owed[key], mw = owed[key] - contracted, mw - contracted
                amount -= contracted * self._mean_price(owner["node"], period) * self._hours
            if abs(amount) > 1e-6 or abs(mw) > 1e-6:
                yield ServiceCost(
                    side="buy", service="pool", amount=amount, mw=round(mw, 6), **owner
                )

    def _mean_price(self, node: str, period: int) -> float:
        return self._mean_dual(self._model.balance[self._model.node_index[node], period - 1])

    def _mean_dual(self, row: int) -> float:
        return float(self._integrals.multipliers[len(self._integrals.idle) + row])

    def contract_use(self) -> Iterator[ServiceCost]:
        """A contract causes its seller's marginal offer, the price difference between its ends,
        and, while its seller is at a maximum, the dearer output that replaces it (eq. 6.27)."""
        schedule, book = schedule_of(self._model), self._model.book
        supplied: dict[tuple[str, str, int], Floats] = defaultdict(lambda: np.zeros(2))
        for (order, period), found in self._integrals.bilateral.items():
            supplied[book.participants[order], book.nodes[order], period] += found
        for contract, delivery in schedule.deliveries:
            period, seller, node = delivery.period, contract.seller, contract.seller_node
            at_seller = self._mean_price(node, period)
            rates: dict[Service, float] = {
                "transfer": self._mean_price(contract.buyer_node, period) - at_seller
            }
            if self._model.rules.contract_basis == "gross":
                mw, cost = supplied[seller, node, period]
                floor = schedule.floors.get((seller, node, "sell", period))
                held = 0 if floor is None else self._mean_dual(floor)
                rates["bilateral"] = cost / mw if mw else 0
                rates["at-maximum"] = at_seller + held - rates["bilateral"]
            for service, rate in rates.items():
                if service != "at-maximum" or abs(rate) > 1e-5:
                    yield ServiceCost(
                        side="buy",
                        service=service,
                        period=period,
                        amount=rate * delivery.mw * self._hours,
                        mw=delivery.mw,
                        contract=contract.id,
                    )

    def shared_use(self, supply: list[ServiceCost]) -> Iterator[ServiceCost]:
        """Reserves and idle costs fall on all loads, in the periods in which they were supplied."""
        caused = self._integrals.caused.sum(axis=1) * self._hours
        totals = dict(zip(self._services[2:], caused[2:].tolist(), strict=True))
        amounts: dict[tuple[Service, str | None], dict[int, float]] = defaultdict(dict)
        for cost in supply:
            if cost.service in ("reserve", "fixed"):
                periods = amounts[cost.service, cost.product]
                periods[cost.period] = periods.get(cost.period, 0) + cost.amount
        required: dict[tuple[str | None, int], float] = defaultdict(float)
        for price in self._result.reserve_prices:
            required[price.product, price.period] += price.required_mw
        for (service, product), periods in amounts.items():
            whole = math.fsum(periods.values())
            scale = totals.get((service, product), whole) / whole if abs(whole) > 1e-6 else 1
            for period, amount in periods.items():
                yield ServiceCost(
                    side="buy",
                    service=service,
                    period=period,
                    amount=amount * scale,
                    mw=required[product, period],
                    product=product,
                )
