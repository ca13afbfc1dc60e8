"""Ledger entries and statements."""

from decimal import Decimal
from typing import Annotated

from pydantic import PlainSerializer

from gatebell.market.base import Frozen

# JSON numbers, which hold cents exactly up to 90 trillion.
Money = Annotated[Decimal, PlainSerializer(float, return_type=float, when_used="json")]


class Statement(Frozen):
    """`total` is positive when the participant is paid."""

    participant: str
    total: Money
