"""One asset's orders for one session, written to fit the session's rules."""

from collections.abc import Iterator, Sequence
from datetime import datetime
from math import floor
from typing import Any

from gatebell.client.bots.slots import Slots
from gatebell.client.bots.tally import Tally
from gatebell.market.assets import Asset
from gatebell.market.base import Side
from gatebell.market.grid import NODAL
from gatebell.market.orders import Kind
from gatebell.market.reserves import Product
from gatebell.market.session import Session

Draft = dict[str, Any]

_MW_TICK, _PRICE_TICK = 0.1, 0.01


def asset_of(order_id: str) -> str:
    """Built-in bots begin each order's id with the asset's."""
    return order_id.rpartition(":")[0]


class Ticket:
    """Every MW that is offered is pledged in the tally at once, so nothing can offer it again."""

    def __init__(self, asset: Asset, session: Session, slots: Slots, tally: Tally) -> None:
        self.session, self.rules = session, session.rules
        self._asset, self._slots, self._tally = asset, slots, tally
        self._orders: dict[str, Draft] = {}

    @property
    def orders(self) -> list[Draft]:
        return list(self._orders.values())

    @property
    def commits_units(self) -> bool:
        """Whether the auction, and not the owner, decides what runs."""
        central = self.rules.network in NODAL or bool(self.session.products)
        return central and self.takes("unit") and self.takes("storage")

    def takes(self, kind: Kind, side: Side = "sell") -> bool:
        kinds = self.rules.sell_kinds if side == "sell" else self.rules.buy_kinds
        convex_only = self.rules.pricing == "aumann-shapley"
        return (kinds is None or kind in kinds) and (kind == "curve" or not convex_only)

    def periods(self) -> Iterator[tuple[int, range]]:
        """Each period with its slots."""
        return ((p, self.slots(p)) for p in range(1, self.session.periods + 1))

    def slots(self, period: int, span: int = 1) -> range:
        return self._slots.of(self.session, period, span)

    def size(self, mw: float) -> float:
        """Rounded down to the tick."""
        tick = self.rules.mw_tick or _MW_TICK
        return round(floor(mw / tick + 1e-6) * tick, 6)

    def step(self, side: Side, period: int, mw: float, price: float | None, **terms: Any) -> None:
        """Adds to the asset's curve on that side or, with terms, to its order of that kind.

        A `tag` tells orders of one kind apart, and `min_ratio` belongs to the step.
        """
        if step := self._step(period, mw, price):
            if "min_ratio" in terms:
                step["min_ratio"] = terms.pop("min_ratio")
            tag = terms.pop("tag", None) or terms.get("kind", "curve") + f"-{side}"
            self._order(tag, side, terms)["steps"].append(step)
            self._pledge(side, self.slots(period), step["mw"])

    def withdraw(self, period: int, **terms: Any) -> None:
        """Offers nothing in so many words, so that no earlier offer stands in its place."""
        order = self._order(terms.get("kind", "curve") + "-sell", "sell", terms)
        if not order["steps"]:
            order["steps"].append({"period": period, "mw": 0, "price": self._price(0)})

    def block(
        self, side: Side, periods: range, mws: Sequence[float], price: float, **terms: Any
    ) -> str | None:
        """Returns the block's id, for its children; None if it is too small to send."""
        steps = [s for p, mw in zip(periods, mws, strict=True) if (s := self._step(p, mw, price))]
        if len(steps) < self.rules.min_block_periods:
            return None
        order = self._order(f"block-{len(self._orders) + 1}", side, terms | {"kind": "block"})
        order["steps"] = steps
        for step in steps:
            self._pledge(side, self.slots(step["period"]), step["mw"])
        return str(order["id"])

    def reserve(
        self, product: Product, periods: range, mw: float, price: float, **terms: Any
    ) -> None:
        if step := self._step(periods[0], mw, price):
            tag = f"reserve-{self.session.products.index(product) + 1}"
            order = self._order(tag, "sell", terms | {"product": product.name})
            order["steps"].append(step | {"span": len(periods)})
            slots = self.slots(periods[0], len(periods))
            self._pledge("sell", slots, step["mw"] * product.up_share)
            self._pledge("buy", slots, step["mw"] * product.down_share)

    def rest(
        self, side: Side, period: int, mw: float, price: float, expires: datetime | None = None
    ) -> None:
        """A continuous order that waits in the book."""
        tag = f"quote-{period}-{side}" + (f"-{expires:%d%H%M}" if expires else "")
        self._continuous(tag, side, period, mw, price, expires=expires)

    def hit(self, side: Side, period: int, mw: float, price: float) -> None:
        """A continuous order that takes what the book has now."""
        terms = {"execution": "immediate-or-cancel"}
        self._continuous(f"take-{period}-{side}", side, period, mw, price, **terms)

    def _continuous(
        self, tag: str, side: Side, period: int, mw: float, price: float, **terms: Any
    ) -> None:
        if step := self._step(period, mw, price):
            self._order(tag, side, terms)["steps"].append(step)
            self._pledge(side, self.slots(period), step["mw"])

    def _order(self, tag: str, side: Side, terms: Draft) -> Draft:
        if tag not in self._orders:
            name = f"{self._asset.id}:{tag}"
            self._orders[tag] = {"id": name, "node": self._asset.node, "side": side, "steps": []}
            self._orders[tag] |= terms
        return self._orders[tag]

    def _step(self, period: int, mw: float, price: float | None) -> Draft | None:
        mw = self.size(mw)
        return {"period": period, "mw": mw, "price": self._price(price)} if mw > 0 else None

    def _price(self, price: float | None) -> float | None:
        if price is None:
            return None
        tick, least, most = self.rules.price_tick, self.rules.price_floor, self.rules.price_cap
        tick = tick or _PRICE_TICK
        ticks = round(price / tick)
        if least is not None:
            ticks = max(ticks, -floor(-least / tick + 1e-6))
        if most is not None:
            ticks = min(ticks, floor(most / tick + 1e-6))
        return round(ticks * tick, 6)

    def _pledge(self, side: Side, slots: range, mw: float) -> None:
        if self.session.role not in ("notification", "commitment"):
            self._tally.pledge(self.session.id, side, slots, mw)
