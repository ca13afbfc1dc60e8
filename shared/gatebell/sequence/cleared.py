"""A finished auction, summed up in the ways that later sessions ask about it."""

from collections import defaultdict
from collections.abc import Hashable, Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, TypeVar

import numpy as np

from gatebell.market.auction import Auction
from gatebell.market.base import ENERGY
from gatebell.market.book import Floats
from gatebell.market.carryover import held_capacity, sold_capacity
from gatebell.market.holdings import resource_name
from gatebell.market.money import OPERATOR
from gatebell.market.reserve_results import Schedule
from gatebell.market.reserves import Sold
from gatebell.market.results import Result
from gatebell.market.session import Session

Key = TypeVar("Key", bound=Hashable)
Pair = tuple[str, str]


class Holder(NamedTuple):
    """Whose MW they are. `resource` is empty for orders that name none."""

    participant: str
    node: str
    resource: str = ""


class _Award(NamedTuple):
    holder: Holder
    product: str
    period: int
    mw: float  # negative when bought
    kind: str  # the order's, or "virtual"


@dataclass(eq=False)
class Cleared:
    """Keep it between calls: it remembers its sums. Each is an array over its own periods."""

    session: Session
    auction: Auction
    result: Result

    @cached_property
    def positions(self) -> dict[Holder, Floats]:
        """What participants must deliver; negative for what they take."""
        awarded = ((a.holder, a.period, a.mw) for a in self._energy if a.kind != "virtual")
        return self._sum((*awarded, *self._net_contracts()))

    @cached_property
    def injections(self) -> dict[str, Floats]:
        """The positions at each node."""
        nodes: dict[str, Floats] = defaultdict(lambda: np.zeros(self.auction.periods))
        for holder, mw in self.positions.items():
            nodes[holder.node] += mw
        return dict(nodes)

    @cached_property
    def virtual_injections(self) -> dict[str, Floats]:
        virtual = (a for a in self._energy if a.kind == "virtual")
        return self._sum((a.holder.node, a.period, a.mw) for a in virtual)

    @cached_property
    def demand(self) -> dict[str, Floats]:
        """What was bought at each node to be consumed."""
        bought = (a for a in self._energy if a.mw < 0 and a.kind not in ("virtual", "storage"))
        return self._sum((a.holder.node, a.period, -a.mw) for a in bought)

    @cached_property
    def flows(self) -> dict[Pair, Floats]:
        """What it added to each link of a zonal network."""
        if self.auction.rules.network != "zonal" or not self.session.trades_energy:
            return {}
        sources, tos, periods, mws = map(self.result.flows.column, ("source", "to", "period", "mw"))
        return self._sum(zip(zip(sources, tos, strict=True), periods, mws, strict=True))

    @cached_property
    def held_links(self) -> dict[Pair, Floats]:
        """Capacity from one node to another that imported reserve needs to be free."""
        held = held_capacity(self.auction.reserves, self.result)
        return self._sum(((source, to), period, mw) for (source, to, period), mw in held.items())

    @cached_property
    def reserves(self) -> dict[tuple[Holder, str], Floats]:
        """The MW of each product that each holder sold."""
        sold = (a for a in self._awards if a.product != ENERGY)
        return self._sum(((a.holder, a.product), a.period, a.mw) for a in sold)

    @cached_property
    def prices(self) -> dict[str, Floats]:
        """By node; zero where there is none."""
        nodes, periods, prices = map(self.result.prices.column, ("node", "period", "price"))
        return self._sum(zip(nodes, periods, (price or 0.0 for price in prices), strict=True))

    @cached_property
    def sold(self) -> dict[Pair, dict[int, Sold]]:
        """By participant and resource, then by period."""
        rows: dict[Pair, dict[int, Sold]] = defaultdict(dict)
        for row in sold_capacity(self.auction, self.result):
            rows[row.participant, row.resource][row.period] = row
        return dict(rows)

    @cached_property
    def schedules(self) -> dict[int, list[Schedule]]:
        """The state of each unit and store, by period."""
        rows = defaultdict(list)
        for row in self.result.schedules:
            rows[row.period].append(row)
        return dict(rows)

    @property
    def _energy(self) -> Iterator[_Award]:
        return (award for award in self._awards if award.product == ENERGY)

    @cached_property
    def _awards(self) -> list[_Award]:
        book, awards = self.auction.orders, self.result.awards
        special = {
            (book.participants[i], book.ids[i]): (
                resource_name(book, i) or "",
                "virtual" if terms.virtual else terms.kind,
            )
            for i, terms in book.terms.items()
        }
        rows = []
        names = ("participant", "order", "node", "side", "product", "period", "mw")
        for participant, order, node, side, product, period, mw in zip(
            *map(awards.column, names), strict=True
        ):
            if participant != OPERATOR:
                resource, kind = special.get((participant, order), ("", "curve"))
                signed = mw if side == "sell" else -mw
                holder = Holder(participant, node, resource)
                rows.append(_Award(holder, product, period, signed, kind))
        return rows

    def _net_contracts(self) -> Iterator[tuple[Holder, int, float]]:
        if self.auction.rules.contract_basis == "net":
            contracts = {contract.id: contract for contract in self.auction.contracts}
            for award in self.result.contracts:
                contract = contracts[award.contract]
                yield Holder(contract.seller, contract.seller_node), award.period, award.mw
                yield Holder(contract.buyer, contract.buyer_node), award.period, -award.mw

    def _sum(self, rows: Iterable[tuple[Key, int, float]]) -> dict[Key, Floats]:
        sums: dict[Key, list[float]] = defaultdict(lambda: [0.0] * self.auction.periods)
        for key, period, value in rows:
            sums[key][period - 1] += value
        return {key: np.array(values) for key, values in sums.items()}
