"""What earlier sessions and the operator say about one session's delivery."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from functools import cached_property

import numpy as np

from gatebell.market.book import Floats
from gatebell.market.reserve_results import Schedule
from gatebell.market.session import Session
from gatebell.market.setup import MarketSetup
from gatebell.sequence.cleared import Cleared, Holder, Pair
from gatebell.sequence.inputs import Inputs
from gatebell.sequence.slices import Slices


class History:
    """Its arrays have one value for each of `slices`."""

    def __init__(self, setup: MarketSetup, session: Session, inputs: Inputs) -> None:
        self.setup, self.session, self.inputs = setup, session, inputs
        self.plan = setup.design.plan(session.name)
        self.overlapping = [c for c in inputs.earlier if c.session.overlaps(session)]
        self.binding = [c for c in self.overlapping if c.session.binding]
        ids = {*inputs.trades, *inputs.flows}
        self._continuous = [s for id_ in sorted(ids) if (s := setup.session(id_))]
        others = [*(cleared.session for cleared in self.overlapping), *self._continuous]
        self.slices = Slices(setup, session, others, inputs.conditions)

    def positions(self) -> dict[Holder, Floats]:
        awarded = ((c.session, c.positions) for c in self.binding)
        return self.slices.total((*awarded, *self._traded))

    def injections(self, *, virtual: bool) -> dict[str, Floats]:
        """What is scheduled into the network at each node."""
        parts = [(c.session, c.injections) for c in self.binding]
        parts += [(c.session, c.virtual_injections) for c in self.binding if virtual]
        for session, positions in self._traded:
            parts += [(session, {holder.node: mw}) for holder, mw in positions.items()]
        for session, flows in self._crossed:
            if session.id not in self.inputs.trades:
                parts += [(session, {a: mw, b: -mw}) for (a, b), mw in flows.items()]
        return self.slices.total(parts)

    def flows(self) -> dict[Pair, Floats]:
        return self.slices.total((*((c.session, c.flows) for c in self.binding), *self._crossed))

    def held_links(self) -> dict[Pair, Floats]:
        return self.slices.total((c.session, c.held_links) for c in self.binding)

    def reserves(self) -> dict[tuple[Holder, str], Floats]:
        return self.slices.total((c.session, c.reserves) for c in self._with_products)

    def demand(self) -> dict[str, Floats]:
        """What the reference auction scheduled to be consumed at each node."""
        return self.slices.total((c.session, c.demand) for c in self._reference)

    def reference_prices(self) -> dict[str, Floats]:
        return self.slices.total((c.session, c.prices) for c in self._reference)

    def reported(self, kind: str) -> dict[str, Floats]:
        return self.slices.reported(self.inputs.conditions, kind)

    def running(self, *, traded: bool) -> dict[Pair, Floats]:
        """Whether each unit is on (1) or off (0), by the latest session that decided it.

        With `traded`, only the sessions that bought its energy count.
        """
        states: dict[Pair, Floats] = defaultdict(lambda: np.zeros(len(self.slices)))
        for cleared in self.binding if traded else self.overlapping:
            for at, period in enumerate(self.slices.periods_of(cleared.session).tolist()):
                for row in cleared.schedules.get(period, ()):
                    states[row.participant, row.resource][at] = bool(row.on)
        return states

    def states_before(self) -> Iterator[Schedule]:
        """Units and stores as delivery starts, oldest news first."""
        start = self.session.delivery_start
        for cleared in self.inputs.earlier:
            edges = cleared.session.edges
            if start in edges:
                yield from cleared.schedules.get(edges.index(start), ())

    @property
    def _with_products(self) -> Iterator[Cleared]:
        return (cleared for cleared in self.binding if cleared.session.products)

    @property
    def _reference(self) -> Iterator[Cleared]:
        return (c for c in self.binding if c.session.name == self.setup.design.reference)

    @cached_property
    def _traded(self) -> list[tuple[Session, Mapping[Holder, Floats]]]:
        parts: list[tuple[Session, Mapping[Holder, Floats]]] = []
        for session in self._continuous:
            sums: dict[Holder, Floats] = {}
            for trade in self.inputs.trades.get(session.id, ()):
                for holder, mw in (
                    (Holder(trade.seller, trade.sell_node), trade.mw),
                    (Holder(trade.buyer, trade.buy_node), -trade.mw),
                ):
                    row = sums.setdefault(holder, np.zeros(session.periods))
                    row[trade.period - 1 : trade.period - 1 + trade.span] += mw
            parts.append((session, sums))
        return parts

    @cached_property
    def _crossed(self) -> list[tuple[Session, Mapping[Pair, Floats]]]:
        parts: list[tuple[Session, Mapping[Pair, Floats]]] = []
        for session in self._continuous:
            wanted = session.periods_over(self.session.delivery_start, self.session.delivery_end)
            sums: dict[Pair, Floats] = {}
            for (source, to, period), mw in self.inputs.flows.get(session.id, {}).items():
                if period in wanted:
                    sums.setdefault((source, to), np.zeros(session.periods))[period - 1] += mw
            parts.append((session, sums))
        return parts
