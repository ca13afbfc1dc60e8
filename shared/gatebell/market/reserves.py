"""Reserve products and requirements, and what a result says about them."""

from typing import Literal

from gatebell.market.base import SYSTEM, Frozen, Mw, Name, Period


class Product(Frozen):
    name: Name
    direction: Literal["up", "down", "both"] = "up"
    pricing: Literal["marginal", "last-accepted", "pay-as-bid"] | None = None


class Requirement(Frozen):
    product: Name
    region: Name = SYSTEM
    period: Period | None = None
    min_mw: Mw


class Reserves(Frozen):
    products: tuple[Product, ...] = ()
    requirements: tuple[Requirement, ...] = ()


class ReserveRules(Frozen):
    pass


class ReservePrice(Frozen):
    product: str
    region: str
    period: int
    price: float | None


class ReserveResults(Frozen):
    reserve_prices: tuple[ReservePrice, ...] = ()
