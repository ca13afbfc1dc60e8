"""What was promised for a period, what was metered, and corrections of either."""

from typing import Annotated

from pydantic import AfterValidator, AwareDatetime, Field

from gatebell.market.base import ENERGY, SYSTEM, Frozen, Name, Period, Price, SignedMw


def _check_year(time: AwareDatetime) -> AwareDatetime:
    if not 1971 <= time.year <= 2200:
        raise ValueError("the year must be from 1971 to 2200")
    return time


Instant = Annotated[AwareDatetime, AfterValidator(_check_year)]


class Notification(Frozen):
    """The flow that a participant plans at a node, for the settlement period from `start`."""

    node: Name = SYSTEM
    start: Instant
    mw: SignedMw = Field(description="The mean over the period; negative for consumption.")


class MeterReading(Notification):
    """The flow that was metered. A different figure for the same period is a correction."""

    participant: Name


class PriceCorrection(Frozen):
    """The price that a settled session should have had."""

    node: Name = Field(default=SYSTEM, description="A node, or the region of a reserve product.")
    period: Period
    product: Name = ENERGY
    price: Price


class Position(Frozen):
    """One participant's energy at a node in one period. Positive is sold, or produced.

    contracts + auctions + trades = position, and position + activations + imbalance = meter.
    """

    participant: str
    node: str
    start: AwareDatetime
    minutes: int
    contracts_mwh: float = 0
    auctions_mwh: float = 0
    trades_mwh: float = 0
    position_mwh: float = 0
    activations_mwh: float = 0
    virtual_mwh: float = Field(default=0, description="Reversed in real time, never delivered.")
    notified_mwh: float | None = None
    meter_mwh: float | None = Field(default=None, description="Null until read or settled.")
    imbalance_mwh: float | None = None


class ImbalancePrice(Frozen):
    """A party that is short pays `short_price`, and one that is long gets `long_price`.

    `price` is that of balancing energy, or the reference auction's where none was needed.
    """

    node: str
    period: int
    price: float
    short_price: float
    long_price: float
