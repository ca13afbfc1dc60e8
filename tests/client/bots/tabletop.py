"""The bots' daily auctions, cleared in this process: for judging strategies over many days."""

from collections import defaultdict
from datetime import timedelta

import orjson
from pydantic import TypeAdapter

from gatebell import examples
from gatebell.client.bots.agenda import Agenda
from gatebell.client.bots.board import Board
from gatebell.client.bots.bookkeeper import Bookkeeper
from gatebell.client.bots.floor import Floor
from gatebell.client.bots.world import World
from gatebell.formats.scenario import read_scenario
from gatebell.market.api import Forecast
from gatebell.market.events import Event, result_events
from gatebell.market.orders import Order
from gatebell.sequence.deciding import decide_session
from gatebell.sequence.inputs import Cleared, Inputs
from gatebell.sequence.needs import needs

_EVENT = TypeAdapter(Event)


def shipped(name, **changes):
    return read_scenario(examples.folder(name)).replace(**changes)


def folder_with(path, **files):
    """A scenario folder; `scenario` and `design` are TOML, and every other keyword a CSV table."""
    path.mkdir(exist_ok=True)
    for name, text in files.items():
        lines = "\n".join(line.strip() for line in text.strip().splitlines())
        (path / f"{name}.{'toml' if name in ('scenario', 'design') else 'csv'}").write_text(
            lines + "\n"
        )
    return path


class Tabletop:
    """`books` and `cleared` go by session id. Only sessions with one of `roles` are played."""

    def __init__(self, scenario, roles=("energy", "reserve")):
        self.scenario, self.setup, self.roles = scenario, scenario.market, roles
        self.board = Board(self.setup)
        self.floor, self.world = Floor(scenario, self.board), World(scenario, self.board)
        self.books, self.cleared = defaultdict(list), {}
        self._bookkeeper = Bookkeeper(scenario, self.board, self.floor, self.world, self._virtual)

    def play(self):
        agenda, now, pending = Agenda(self.setup, self.board.slots), self.setup.start, []
        while now <= self.scenario.delivery[1]:
            for session in sorted((s for s in pending if s.clears <= now), key=lambda s: s.clears):
                pending.remove(session)
                self._clear(session)
            self.world.deliver(now)
            if due := [s for s in agenda.auctions_due(now) if s.role in self.roles]:
                self._bid(due, now)
                pending += due
            now = agenda.next_turn(now)
        return self

    def _bid(self, sessions, now):
        until = max(session.delivery_end for session in sessions) + timedelta(hours=1)
        for forecast in self.world.forecasts(self.scenario.built_in, now, until, terms=False):
            self.floor.desks[forecast["asset"]].read_forecast(Forecast(**forecast))
        for batch in self.floor.orders(now, sessions, []):
            for name, drafts in batch.orders.items():
                self.books[name] += [Order(participant=batch.firm, **draft) for draft in drafts]

    def _clear(self, session):
        orders = self.books[session.id]
        wanted = needs(self.setup, session, orders).results
        earlier = [cleared for name, cleared in self.cleared.items() if name in wanted]
        decision = decide_session(self.setup, session, Inputs(orders, earlier=earlier))
        assert not [notice for notice in decision.notices if "left out" in notice.message]
        self.cleared[session.id] = Cleared(session, decision.auction, decision.result)
        for kind, data, to in result_events(session.id, decision.result):
            envelope = {"id": 0, "time": session.clears, "type": kind, "participant": to or None}
            self._bookkeeper.book(_EVENT.validate_python(envelope | orjson.loads(data)))

    def _virtual(self, session):
        return {(order.participant, order.id) for order in self.books[session.id] if order.virtual}
