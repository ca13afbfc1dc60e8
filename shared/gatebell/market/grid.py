"""The network between nodes, and what a result says about it."""

from typing import Literal, Self

from pydantic import Field, model_validator

from gatebell.market.base import Frozen, Name, Period, SignedMw

Network = Literal["none", "zonal", "flow-based", "dc", "dc-series", "ac"]
NODAL: frozenset[Network] = frozenset({"dc", "dc-series", "ac"})


class Link(Frozen):
    """Bounds on the signed flow between two zones, in one period or in all."""

    source: Name = Field(alias="from")
    to: Name
    period: Period | None = None
    min_mw: SignedMw | None = None
    max_mw: SignedMw

    @property
    def least_mw(self) -> float:
        return -self.max_mw if self.min_mw is None else self.min_mw

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.source == self.to:
            raise ValueError(f"a link cannot join {self.to!r} to itself")
        if self.least_mw > self.max_mw:
            raise ValueError(f"min_mw {self.least_mw:g} is above max_mw {self.max_mw:g}")
        return self


class Grid(Frozen):
    links: tuple[Link, ...] = ()

    @property
    def nodes(self) -> frozenset[str]:
        return frozenset(end for link in self.links for end in (link.source, link.to))

    def link_bounds(self, periods: int) -> dict[tuple[str, str, int], tuple[float, float]]:
        """(from, to, period) -> (min, max). A row for one period overrides a row for all."""
        return {
            (link.source, link.to, period): (link.least_mw, link.max_mw)
            for link in sorted(self.links, key=lambda link: link.period is not None)
            for period in ([link.period] if link.period else range(1, periods + 1))
        }


class GridRules(Frozen):
    network: Network = "zonal"


class Flow(Frozen):
    source: str = Field(alias="from")
    to: str
    period: int
    mw: float


class NodePrice(Frozen):
    """`price` is what energy settles at; `marginal` is the cost of one MWh more."""

    node: str
    period: int
    price: float | None
    marginal: float | None


class GridResults(Frozen):
    flows: tuple[Flow, ...] = ()
