"""What an order says about the plant, store or load behind it."""

from typing import Literal

from gatebell.market.base import Cost, Frozen, Mw, Name, SignedMw

ResourceKind = Literal["load", "unit"]


class Unit(Frozen):
    """A generator. Its order's steps price its output from min(0, min_mw) upwards."""

    min_mw: SignedMw = 0
    max_mw: Mw | None = None
    no_load_cost: Cost = 0  # per hour
    min_mvar: SignedMw | None = None
    max_mvar: SignedMw | None = None


class ResourceTerms(Frozen):
    """The terms of units, storage, loads and reserve offers."""

    unit: Unit | None = None
    resource: Name | None = None
