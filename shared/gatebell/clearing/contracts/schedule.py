"""How much of each contract is scheduled, and what that asks of its parties' orders."""

from collections import defaultdict

import numpy as np

from gatebell.clearing.model import Model
from gatebell.clearing.solvers.program import Solution
from gatebell.market.checks.contracts import Party, parties, party_orders
from gatebell.market.contracts import ContractAward, ContractFloor
from gatebell.market.results import Result

# A contract that bids nothing is still scheduled as long as that costs nothing.
_LEAST_BID = 1e-4


class Schedule:
    """least_mw <= scheduled <= mw, and each scheduled MWh is worth the parties' bids."""

    def __init__(self, model: Model) -> None:
        self._model = model
        contracts = sorted(model.auction.contracts, key=lambda contract: contract.id)
        self.deliveries = [(c, d) for c in contracts for d in c.deliveries]
        self.columns = model.columns(
            [contract.least_mw(delivery) for contract, delivery in self.deliveries],
            [delivery.mw for _, delivery in self.deliveries],
        )
        held = [at for at, (c, d) in enumerate(self.deliveries) if c.least_mw(d)]
        model.name_bounds(self.columns[held], lambda at: self._describe(held[at]))
        bids = [(c.bid or _LEAST_BID) if c.curtailable else 0 for c, _ in self.deliveries]
        model.charge(self.columns, -np.array(bids))
        self.members: dict[Party, list[int]] = defaultdict(list)
        for at, (contract, delivery) in enumerate(self.deliveries):
            for party in parties(contract, delivery.period):
                self.members[party].append(at)
        self.floors: dict[Party, int] = {}
        if model.rules.contract_basis == "net":
            self._inject()
        elif contracts:
            self._hold_orders()

    def _describe(self, at: int) -> str:
        contract, delivery = self.deliveries[at]
        mw = contract.least_mw(delivery)
        return f"contract {contract.id!r}, which holds {mw:g} MW in period {delivery.period}"

    def _inject(self) -> None:
        for (_, node, side, period), members in self.members.items():
            row = self._model.balance[self._model.node_index[node], period - 1]
            self._model.enter(row, self.columns[members], 1 if side == "sell" else -1)

    def _hold_orders(self) -> None:
        """A party sells, or buys, at least its scheduled contracts at each node."""
        model, steps = self._model, self._model.book.steps
        orders = party_orders(model.book, model.auction.contracts)
        for party, members in self.members.items():
            name, node, side, period = party
            own = model.in_order(orders[name, node, side])
            fixed = sum(
                steps.mw[step]
                for order in own
                if model.book.terms_of(order).kind == "load"
                for step in model.book.steps_of(order)
                if 0 <= period - steps.period[step] < steps.span[step]
            )
            if fixed < sum(self.deliveries[at][1].mw for at in members) - 1e-6:
                listed = ", ".join(repr(self.deliveries[at][0].id) for at in members)
                text = f"what {name!r} must {side} at {node!r} in period {period} under {listed}"
                row = self.floors[party] = int(
                    model.rows(np.zeros(1), np.inf, [text].__getitem__)[0]
                )
                model.add_to_row(row, sum(model.volume(order, period) for order in own))
                model.enter(row, self.columns[members], -1)

    def report(self, result: Result, solution: Solution) -> Result:
        model, scheduled = self._model, solution.x[self.columns].round(9) + 0.0
        prices = np.nan_to_num(result.prices.array("price")).reshape(model.balance.shape)
        if model.rules.pricing == "pay-as-bid":
            prices = np.zeros(prices.shape)
        awards = []
        for (contract, delivery), mw in zip(self.deliveries, scheduled.tolist(), strict=True):
            ends = [model.node_index[node] for node in (contract.seller_node, contract.buyer_node)]
            sold, bought = prices[ends, delivery.period - 1].tolist()
            awards.append(
                ContractAward(
                    contract=contract.id,
                    seller=contract.seller,
                    buyer=contract.buyer,
                    period=delivery.period,
                    mw=mw,
                    curtailed_mw=round(delivery.mw - mw, 9),
                    transfer_price=round(bought - sold, 8),
                )
            )
        floors = (
            ContractFloor(
                participant=party[0],
                node=party[1],
                side=party[2],
                period=party[3],
                mw=scheduled[self.members[party]].sum(),
                shadow_price=round(max(0, solution.duals[row]), 8),
            )
            for party, row in self.floors.items()
        )
        found = {"contracts": tuple(awards), "contract_floors": tuple(floors)}
        return result.model_copy(update=found)
