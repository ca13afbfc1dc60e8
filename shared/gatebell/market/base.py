"""The field types and the model that the vocabulary is built from."""

from typing import Annotated, Literal

from pydantic import BaseModel, ConfigDict, Field

MAX_NAME_LENGTH = 128
MAX_MW = 1e7
MAX_PRICE = 1e7
MAX_MONEY = 1e12
MAX_PERIODS = 110_000  # a year of five-minute periods

ANONYMOUS = "anonymous"
SYSTEM = "system"
ENERGY = "energy"

Name = Annotated[
    str, Field(min_length=1, max_length=MAX_NAME_LENGTH, pattern=r"^[^\x00-\x1f\x7f]+$")
]
Mw = Annotated[float, Field(ge=0, le=MAX_MW)]
SignedMw = Annotated[float, Field(ge=-MAX_MW, le=MAX_MW)]
Price = Annotated[float, Field(ge=-MAX_PRICE, le=MAX_PRICE)]
Cost = Annotated[float, Field(ge=0, le=MAX_MONEY)]
Ratio = Annotated[float, Field(ge=0, le=1)]
Period = Annotated[int, Field(ge=1, le=MAX_PERIODS)]
Side = Literal["buy", "sell"]


class Frozen(BaseModel):
    """Immutable; refuses unknown fields, NaN and infinity."""

    model_config = ConfigDict(
        frozen=True,
        extra="forbid",
        allow_inf_nan=False,
        validate_by_name=True,
        serialize_by_alias=True,
        defer_build=True,
    )
