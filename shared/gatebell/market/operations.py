"""What the system operator knows and participants do not."""

from typing import Literal, Self

from pydantic import AwareDatetime, Field, model_validator

from gatebell.market.base import SYSTEM, Frozen, Name, SignedMw


class Condition(Frozen):
    """One fact about the system over a stretch of time. A later one replaces an earlier one.

    - `imbalance`: at node `name`, expected meters less physical positions, before any
      activation. Positive is a surplus. Balancing and dispatch sessions cover it.
    - `load-forecast`: the demand at node `name` that units must be committed for.
    - `outage`: line `name`, or link "FROM-TO", is out. Of a link, `mw` stays usable each way.
    """

    kind: Literal["imbalance", "load-forecast", "outage"]
    name: Name = SYSTEM
    start: AwareDatetime
    end: AwareDatetime
    mw: SignedMw = Field(default=0)

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.end <= self.start:
            raise ValueError("end is not after start")
        if self.mw < 0 and self.kind != "imbalance":
            raise ValueError(f"the mw of a {self.kind} cannot be negative")
        return self
