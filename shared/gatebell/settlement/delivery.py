"""Settles a day once it is delivered: imbalance, financial contracts and the cost of reserves."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

from gatebell.market.financial import FinancialContract
from gatebell.market.metering import ImbalancePrice, Position, PriceCorrection
from gatebell.market.money import Entries
from gatebell.market.session import Session
from gatebell.market.setup import MarketSetup
from gatebell.settlement.financial import post_financial
from gatebell.settlement.imbalance import NodePeriod, imbalance_prices, post_imbalance
from gatebell.settlement.journal import Journal
from gatebell.settlement.positions import Place, positions
from gatebell.settlement.postings import Periods, Quote, Schedule
from gatebell.settlement.reserves import RESERVE_COST


class ReserveCost(NamedTuple):
    """What the operator paid in a session that had no loads to charge."""

    product: str
    start: int
    minutes: int
    cents: int


@dataclass(frozen=True)
class Delivery:
    """All that is known about the periods of one imbalance session."""

    setup: MarketSetup
    session: Session
    schedules: Sequence[Schedule] = ()
    quotes: Sequence[Quote] = ()
    reserve_costs: Sequence[ReserveCost] = ()
    notified_mw: Mapping[Place, float] = field(default_factory=dict)
    metered_mw: Mapping[Place, float] = field(default_factory=dict)
    corrections: Sequence[PriceCorrection] = ()

    @cached_property
    def prices(self) -> dict[NodePeriod, ImbalancePrice]:
        method = self.setup.design.imbalance.prices
        return imbalance_prices(
            self.session, self.setup.nodes, self.quotes, method, self.corrections
        )

    def entries(self, contracts: Sequence[FinancialContract] = ()) -> Entries:
        """Each line is rounded by itself, so a correction moves no cent that it does not touch."""
        journal = Journal(grains_per_cent=1)
        stand_in = self.setup.design.imbalance.missing_reading
        held = positions(self.session, self.schedules, self.notified_mw, self.metered_mw, stand_in)
        post_imbalance(journal, held, self.prices)
        post_financial(journal, self.session, contracts, self.quotes)
        self._charge_reserves(journal, held)
        return journal.entries()

    def _charge_reserves(self, journal: Journal, held: Mapping[Place, Position]) -> None:
        """Loads pay by metered demand; in a period with none metered, by what they bought."""
        metered: dict[int, dict[str, float]] = defaultdict(lambda: defaultdict(float))
        bought: dict[int, dict[str, float]] = defaultdict(lambda: defaultdict(float))
        for (name, _, period), position in held.items():
            for loads, mwh in ((metered, position.meter_mwh or 0), (bought, position.position_mwh)):
                if mwh < 0:
                    loads[period][name] -= mwh
        for (product, period), cents in self._reserve_cents().items():
            journal.charge(
                metered[period] or bought[period],
                "reserve-charge",
                cents / 100,
                against=RESERVE_COST,
                product=product,
                period=period,
            )

    def _reserve_cents(self) -> dict[tuple[str, int], int]:
        """Spread each cost over its time by rounding running totals, so that no cent is lost."""
        periods = Periods(self.session)
        cents: dict[tuple[str, int], int] = defaultdict(int)
        for cost in self.reserve_costs:
            length = 60 * cost.minutes
            for period, hours in periods.over(cost.start, cost.minutes):
                since = max(periods.start(period) - cost.start, 0)
                until = since + round(hours * 3600)
                share = cost.cents * until // length - cost.cents * since // length
                cents[cost.product, period] += share
        return cents
