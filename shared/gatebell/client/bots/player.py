"""Plays a scenario against a running market: the weather, the meters and the built-in bots."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from datetime import datetime, timedelta

from gatebell.client.bots.agenda import Agenda
from gatebell.client.bots.board import Board
from gatebell.client.bots.bookkeeper import EVENT_TYPES, Bookkeeper
from gatebell.client.bots.deals import contract_for
from gatebell.client.bots.floor import Floor
from gatebell.client.bots.line import Line, enrol
from gatebell.client.bots.slots import HOUR
from gatebell.client.bots.world import World
from gatebell.client.connection import Client
from gatebell.market.events import AnyEvent, ForecastIssued, Turn
from gatebell.market.scenario import PLAYER, Scenario
from gatebell.market.session import Session

_MINUTE = timedelta(minutes=1)
_WATCH_SECONDS = 1
_SHORT_MINUTES = 15


@dataclass(frozen=True)
class _Round:
    """A turn whose bids wait until the bots have read the forecasts that it began with."""

    turn: Turn
    auctions: list[Session]
    trading: list[tuple[Session, range]]


class Player:
    """All that it knows comes from the scenario and the feed, and its choices are seeded.

    So after a restart it reads the feed from the start, relives its turns, and goes on.
    """

    def __init__(
        self, scenario: Scenario, operator: Client, report: Callable[[Mapping[str, float]], None]
    ) -> None:
        self._scenario, self._setup, self._report = scenario, scenario.market, report
        board = Board(self._setup)
        # Short periods make many orders. Users' bots get their forecasts hourly all the same.
        sparing = board.slots.minutes <= _SHORT_MINUTES and not (scenario.bots or scenario.wait_for)
        self._slots, self._agenda = board.slots, Agenda(self._setup, board.slots, 1 + sparing)
        self._floor, self._world = Floor(scenario, board), World(scenario, board)
        self._line = Line(operator, self._floor.firms)
        self._books = Bookkeeper(
            scenario, board, self._floor, self._world, self._line.virtual_orders
        )
        self._seat = operator.with_key(enrol(operator, PLAYER))
        self._built_in = scenario.built_in
        self._others = [asset for asset in scenario.assets if asset.id not in self._floor.desks]
        sessions = self._setup.sessions(self._setup.first_day)
        balancing = [s for s in sessions if s.role in ("balancing", "dispatch")]
        self._balancing_lead = max((s.delivery_start - s.clears for s in balancing), default=None)
        # A session that lasts several slots needs the imbalance of its last one too.
        lengths = (s.delivery_end - s.delivery_start - HOUR * self._slots.hours for s in balancing)
        self._balancing_rest = max([timedelta(), *lengths]) + _MINUTE
        self._late_gates = any(s.role == "continuous" and s.gate_minutes < 60 for s in sessions)
        self._round: _Round | None = None
        self._wake = self._next_round = self._joined = self._setup.start

    def play(self, watch: Callable[[], None]) -> None:
        """Returns when the market has finished. `watch` is called at least once a second."""
        self._joined, after = self._seat.join().now, 0
        types = (*EVENT_TYPES, "turn", "forecast", "finished")
        events = self._line.operator.events
        while True:
            # What happens between two turns is read in one call.
            if not (self._round or events(after, _WATCH_SECONDS, ("turn", "finished")).events):
                watch()
                continue
            page = events(after, _WATCH_SECONDS, types)
            for event in page.events:
                if event.type == "finished":
                    # A running clock can outrun the last turn.
                    self._line.live = True
                    self._deliver(event.time)
                    return
                self._handle(event)
            after = page.last
            watch()

    def _handle(self, event: AnyEvent) -> None:
        if isinstance(event, Turn) and event.participant == PLAYER:
            self._line.live = event.time >= self._joined
            self._begin(event)
        elif isinstance(event, ForecastIssued):
            desk = self._floor.desks.get(event.forecast.asset)
            if desk and desk.asset.participant == event.participant:
                desk.read_forecast(event.forecast)
                if self._round and desk.asset is self._built_in[-1]:
                    self._trade(self._round)
        else:
            self._books.book(event)

    def _begin(self, turn: Turn) -> None:
        now = turn.time
        if now < self._wake:
            # Joining again gives a turn that was not asked for.
            if self._round is None:
                self._rest(turn)
            return
        self._deliver(now)
        if now < self._next_round:
            self._finish(turn)
            return
        auctions = self._agenda.auctions_due(now)
        self._round = _Round(turn, auctions, self._agenda.periods_due(now))
        self._wake = self._next_round = self._agenda.next_turn(now)
        for session in auctions:
            self._prepare(session, now)
        ends = [s.delivery_end for s in auctions]
        ends += [s.edges[periods.stop - 1] for s, periods in self._round.trading if periods]
        forecasts = [
            *self._world.forecasts(self._others, now, self._open_until(now), terms=True),
            *self._world.forecasts(self._built_in, now, max([now + HOUR, *ends]), terms=False),
        ]
        self._line.publish(self._line.operator.publish_forecasts, forecasts)
        if not (forecasts and self._built_in):
            self._trade(self._round)

    def _deliver(self, now: datetime) -> None:
        before = self._world.delivered
        self._world.deliver(now)
        times = (self._slots.start(slot) for slot in (before, self._world.delivered))
        new_day = len({time.astimezone(self._setup.zone).date() for time in times}) > 1
        # An outside bot sees its meter each hour. Otherwise once a day is in time, and cheaper.
        if new_day or (self._books.outsiders_trade and now >= self._next_round):
            self._line.publish(self._line.operator.submit_meters, self._world.readings())
        if new_day:
            self._books.forget_before(self._world.delivered - 1)
            self._report(self._world.costs)

    def _prepare(self, session: Session, now: datetime) -> None:
        """Signs the day's deals, and tells the operator the demand to commit units for."""
        design, assets = self._setup.design, {asset.id: asset for asset in self._built_in}
        reference = session.name == design.reference
        day = self._setup.sessions(session.day) if reference or session.takes_contracts else ()
        register = next((s.id for s in day if s.takes_contracts), None)
        for deal in self._scenario.deals:
            physical = deal.kind == "physical"
            due = session.id == register if physical else reference
            if due and (contract := contract_for(deal, assets, session, design.zone)):
                self._line.sign(contract, register if physical else None)
        if reference and any(plan.covers == "load-forecast" for plan in design.sessions):
            demand = self._world.load_forecasts(session, now)
            self._line.publish(self._line.operator.publish_conditions, demand)

    def _open_until(self, now: datetime) -> datetime:
        """The end of the last day that a session is open for, or opens for within the hour."""
        today, ends = now.astimezone(self._setup.zone).date(), [now + HOUR]
        for days in range(self._setup.lead_days + 2 if self._others else 0):
            sessions = self._setup.sessions(today + timedelta(days=days))
            ends += [s.delivery_end for s in sessions if s.opens <= now + HOUR]
        return max(ends)

    def _trade(self, due: _Round) -> None:
        self._round = None
        self._line.submit(self._floor.orders(due.turn.time, due.auctions, due.trading))
        self._finish(due.turn)

    def _finish(self, turn: Turn) -> None:
        now, self._wake = turn.time, self._next_round
        if (lead := self._balancing_lead) is not None:
            # Outside bots may trade until the last minutes, which changes the imbalance.
            if self._late_gates and self._books.outsiders_trade:
                slot = max(0, self._slots.at(now + lead + _MINUTE) + 1)
                self._wake = min(self._wake, self._slots.start(slot) - lead - _MINUTE)
            imbalances = self._world.imbalances(now, self._wake + lead + self._balancing_rest)
            self._line.publish(self._line.operator.publish_conditions, imbalances)
        self._rest(turn)

    def _rest(self, turn: Turn) -> None:
        if self._line.live:
            self._seat.ready(turn.tick, self._wake)
