"""Plays a market from its first gate to its last statement."""

import shutil
import time
from collections import defaultdict
from collections.abc import Sequence
from contextlib import ExitStack, closing, suppress
from dataclasses import dataclass
from decimal import Decimal
from pathlib import Path

import orjson

from gatebell.bus import clock, retention
from gatebell.bus.connection import UnavailableError
from gatebell.formats.results import write_tables
from gatebell.market.auction import Auction
from gatebell.market.errors import GatebellError
from gatebell.market.money import money
from gatebell.market.scenario import Scenario
from gatebell.market.setup import MarketSetup
from gatebell.store.accounts import Accounts
from gatebell.store.database import Database
from gatebell.store.ledger import Summary
from gatebell_cli.console import note
from gatebell_cli.launch.launcher import Launch, Platform
from gatebell_cli.launch.sources import Source, market_of
from gatebell_cli.runs.books import BookWriter
from gatebell_cli.runs.progress import Progress
from gatebell_cli.runs.recording import PlayedSession, Recorder
from gatebell_cli.runs.spool import Spool

OUTAGE_PATIENCE_SECONDS = 120
_LOOK_SECONDS = 0.3


@dataclass(frozen=True)
class Played:
    """`totals` is what each participant was paid; `costs`, what its fuel and the like cost."""

    setup: MarketSetup
    sessions: list[PlayedSession]
    ledger: Summary
    totals: dict[str, Decimal]
    costs: dict[str, Decimal]
    files: list[Path]

    def profit(self, participant: str) -> Decimal:
        return self.totals.get(participant, money(0)) - self.costs.get(participant, money(0))


def launch_for(source: Source) -> Launch:
    """A run keeps nothing that a power cut could spoil, so it does not wait for the disk."""
    if isinstance(source, Auction):
        return Launch(market_of(source), auction=source, fsync=False)
    scenario = source if source.market.days else source.replace(days=1)
    return Launch(market_of(scenario), scenario, fsync=False)


def play(source: Source, out: Path | None = None, formats: Sequence[str] = ("csv",)) -> Played:
    """Starts a platform and plays the source on it. With `out`, writes the results there."""
    with ExitStack() as stack:
        if out:
            out.mkdir(parents=True, exist_ok=True)
        books = stack.enter_context(BookWriter(out)) if out else None
        note("Starting the services")
        with Platform(launch_for(source)) as platform:
            spool = Spool(platform.folder.path / "tables")
            if isinstance(source, Scenario) and source.wait_for:
                note(
                    f"Waiting for {', '.join(source.wait_for)} to join at {platform.url}\n"
                    f"Operator key: {platform.operator_key}"
                )
            try:
                played = _play_to_the_end(platform, spool, books)
            finally:
                if out:
                    for log in platform.folder.logs.glob("bot-*.log"):
                        shutil.copy(log, out)
            if out and books:
                played.files.extend(write_tables(spool.tables(), out, formats))
                books.replace_tables(played.files)
        return played


def _play_to_the_end(platform: Platform, spool: Spool, books: BookWriter | None) -> Played:
    """Lets the clock of a started market go, and records its sessions until none is left."""
    setup = platform.market.setup
    with closing(Database(platform.settings.require("database_url"), platform.market.id)) as sql:
        accounts = Accounts(sql, platform.bus, setup)
        recorder = Recorder(accounts, spool, books)
        for begin in (retention.keep_from(setup.first_day), clock.autoplay()):
            platform.wait_for(lambda begin=begin: [platform.bus.do(begin)], "Redis")  # type: ignore[misc]
        with Progress(setup) as progress:
            _follow(platform, recorder, progress)
        platform.wait_for(platform.player_is_done, "the scenario's bots to finish")
        summary = platform.wait_for(accounts.ledger.summary, "the database")
        platform.wait_for(lambda: recorder.finish(summary.entries), "the database")
    totals: dict[str, Decimal] = defaultdict(lambda: money(0))
    paid = spool.tables()["statements"].select("participant", "total").collect()
    for participant, total in paid.iter_rows():
        totals[participant] += total
    costs = platform.folder.costs
    spent = orjson.loads(costs.read_bytes()) if costs.exists() else {}
    return Played(
        setup,
        recorder.sessions,
        summary,
        dict(sorted(totals.items())),
        {participant: money(round(cost * 100)) for participant, cost in spent.items()},
        files=[],
    )


def _follow(platform: Platform, recorder: Recorder, progress: Progress) -> None:
    heard = time.monotonic()
    while True:
        platform.check()
        with suppress(UnavailableError):
            state = platform.bus.do(clock.read())
            progress.show(state, recorder.collect())
            heard = time.monotonic()
            if state.finished:
                return
        if time.monotonic() - heard > OUTAGE_PATIENCE_SECONDS:
            message = f"Redis has not been available for {OUTAGE_PATIENCE_SECONDS} s"
            raise GatebellError(message, "unavailable")
        time.sleep(_LOOK_SECONDS)
