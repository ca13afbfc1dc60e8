"""Ledger entries, statements, and the settings that say who is paid what."""

from decimal import Decimal
from typing import Annotated, Literal

from pydantic import Field, PlainSerializer

from gatebell.market.base import ENERGY, Frozen, Price, Ratio
from gatebell.market.table import Table

OPERATOR = "operator"

# JSON numbers, which hold cents exactly up to 90 trillion.
Money = Annotated[Decimal, PlainSerializer(float, return_type=float, when_used="json")]


def money(cents: int) -> Decimal:
    return Decimal(cents).scaleb(-2)


class Entry(Frozen):
    """One line of the ledger. `cents` is positive when the participant is paid.

    `mwh` is positive when sold; for reserves it is MW times hours. `reference` names a contract.
    """

    participant: str
    term: str
    product: str = ENERGY
    node: str = ""
    period: int = Field(default=0, description="0 for a sum that belongs to no one period.")
    reference: str = ""
    mwh: float = 0
    cents: int

    @property
    def amount(self) -> Decimal:
        return money(self.cents)


class Entries(Table[Entry]):
    row = Entry

    @property
    def balance(self) -> Decimal:
        return money(sum(self.column("cents")))


class StatementLine(Frozen):
    term: str
    product: str = ENERGY
    reference: str = Field(default="", description="The contract, if the line is about one.")
    mwh: float = Field(default=0, description="Positive when sold.")
    amount: Money


class ContractRate(Frozen):
    """`net_rate` is what a delivered MWh earned or cost after every charge and compensation."""

    contract: str
    mwh: float
    net_rate: float | None


class ContractSummary(Frozen):
    """A contract party's money by kind, positive when it is paid (Kockar, eq. 5.15 and 5.33).

    `gain_over_pool` compares it with trading the same volumes in the pool alone.
    """

    pool: Money
    bilateral: Money
    transfer: Money
    firm_status: Money
    curtailment: Money
    non_firm: Money
    gain_over_pool: Money | None
    rates: tuple[ContractRate, ...]


class Statement(Frozen):
    """`total` is positive when the participant is paid."""

    participant: str
    total: Money
    lines: tuple[StatementLine, ...] = ()
    contracts: ContractSummary | None = None

    def amount(self, *terms: str) -> Decimal:
        """The sum of the lines with any of these terms."""
        return sum((line.amount for line in self.lines if line.term in terms), money(0))


class SessionStatement(Statement):
    """What one session posted. A version after the first holds a correction's difference."""

    session: str
    version: int = 1


class CapacityPayment(Frozen):
    """Each MW on offer earns LOLP x (VOLL - price) an hour (Javadi and Javadinasab, eq. 11)."""

    loss_of_load_probability: Ratio | Annotated[tuple[Ratio, ...], Field(min_length=1)] = Field(
        description="One figure, or a list that is spread evenly over the periods."
    )
    value_of_lost_load: Price = Field(gt=0)

    def probability(self, period: int, periods: int) -> float:
        given = self.loss_of_load_probability
        return given[(period - 1) * len(given) // periods] if isinstance(given, tuple) else given


class MoneyRules(Frozen):
    capacity_payment: CapacityPayment | None = None


class ImbalanceRules(Frozen):
    """How metered energy that differs from a position is settled."""

    prices: Literal["one-price", "two-price", "real-time"] = "one-price"
    missing_reading: Literal["zero", "notification", "position"] = Field(
        default="zero", description="What stands in for a meter reading that has not come."
    )
