"""An auction and its result, laid out for checking."""

from collections.abc import Iterable, Mapping
from functools import cached_property
from itertools import repeat
from typing import Any

import numpy as np

from gatebell.market.auction import Auction
from gatebell.market.base import ENERGY
from gatebell.market.book import Flags, Floats, Ints
from gatebell.market.holdings import bound_orders
from gatebell.market.results import Result

MW = 1e-5
PRICE = 1e-5
EXCHANGE_KINDS = ("curve", "block", "flexible", "mic", "scalable")


class Evidence:
    """Arrays by node and period have one row per node of `auction.nodes`."""

    def __init__(self, auction: Auction, result: Result) -> None:
        self.auction, self.result = auction, result
        self.book, self.steps, self.rules = auction.orders, auction.orders.steps, auction.rules
        self.shape = len(auction.nodes), auction.periods
        self.step_mw = np.array(result.step_mw, dtype=float)
        self.step_node = auction.order_nodes[self.steps.order]
        self.sign = np.where(self.book.sells, 1.0, -1.0)
        # An interior-point solver stops a little short of its bounds.
        loosen = 1000 if self.rules.network == "ac" else 1
        self.mw_tolerance, self.price_tolerance = MW * loosen, PRICE * loosen

    def orders_where(self, *kinds: str) -> Flags:
        """The energy orders of those kinds."""
        flags = np.full(len(self.book), "curve" in kinds)
        for order, terms in self.book.terms.items():
            flags[order] = terms.kind in kinds and terms.product == ENERGY
        return flags

    @cached_property
    def reserve(self) -> Flags:
        """The orders for a product other than energy."""
        flags = np.zeros(len(self.book), dtype=bool)
        flags[[order for order, terms in self.book.terms.items() if terms.product != ENERGY]] = True
        return flags

    @cached_property
    def free(self) -> Flags:
        """The orders that answer to prices alone: they share no capacity with another."""
        flags = self.orders_where(*EXCHANGE_KINDS)
        flags[list(bound_orders(self.auction))] = False
        return flags

    @cached_property
    def marginal(self) -> Floats:
        """NaN where there is no price."""
        return self.result.prices.array("marginal").reshape(self.shape)

    @cached_property
    def step_price(self) -> Floats:
        """The mean marginal price over each step's periods, as its order's owner sees it."""
        step, period = self.steps.by_period()
        prices = self.marginal[self.step_node[step], period - 1]
        book, order = self.book, self.steps.order[step]
        for floor in self.result.contract_floors:
            if floor.shadow_price:
                held = (period == floor.period) & (book.sells[order] == (floor.side == "sell"))
                held &= self.step_node[step] == self.auction.node_index[floor.node]
                held &= book.participant_array[order] == floor.participant
                prices[held] += self.sign[order[held]] * floor.shadow_price
        return np.bincount(step, prices, len(self.steps)) / self.steps.span

    @cached_property
    def award_order(self) -> Ints:
        """Each award's order, or -1 if the book has none of that id and participant."""
        book, awards = self.book, self.result.awards
        ids, owners = awards.array("order", object), awards.array("participant", object)
        # Awards mostly follow the accepted steps, and checking that is cheaper than a look-up.
        guess: Ints = self.steps.order[self.step_mw > 0]
        if (
            len(guess) == len(ids)
            and ((book.id_array[guess] == ids) & (book.participant_array[guess] == owners)).all()
        ):
            return guess
        keys = zip(book.participants, book.ids, strict=True)
        by_key = dict(zip(keys, range(len(book)), strict=True))
        return _look_up(by_key, zip(owners, ids, strict=True))

    @cached_property
    def award_period(self) -> Ints:
        return self.result.awards.array("period", np.int64)

    @cached_property
    def award_node(self) -> Ints:
        return _look_up(self.auction.node_index, self.result.awards.column("node"))

    @cached_property
    def award_sells(self) -> Flags:
        sells: Flags = self.result.awards.array("side", object) == "sell"
        return sells

    @cached_property
    def injections(self) -> Floats:
        """Energy sold less energy bought, by node and period."""
        awards, net = self.result.awards, np.zeros(self.shape)
        mw = np.where(self.award_sells, 1, -1) * awards.array("mw")
        energy = awards.array("product", object) == ENERGY
        np.add.at(net, (self.award_node[energy], self.award_period[energy] - 1), mw[energy])
        return net

    def cell(self, node: int, period_index: int) -> str:
        return f"{self.auction.nodes[node]!r} in period {period_index + 1}"

    def step_label(self, step: int) -> str:
        return f"{self.book.label(self.steps.order[step])} in period {self.steps.period[step]}"


def _look_up(positions: Mapping[Any, int], keys: Iterable[Any]) -> Ints:
    return np.fromiter(map(positions.get, keys, repeat(-1)), int)
