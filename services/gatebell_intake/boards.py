"""The figures that the live page draws. Each result is read once, however many are watching."""

import asyncio
from collections.abc import Sequence
from dataclasses import dataclass, field

from gatebell.bus import documents
from gatebell.bus.sessions import AUCTION, RESULT, SessionState
from gatebell.market.session import Session
from gatebell.web import board, digest
from gatebell.web.tape import Tape
from gatebell_intake import trading
from gatebell_intake.recent import Recent
from gatebell_intake.visit import Visit


@dataclass
class _Track:
    digests: dict[str, digest.Digest] = field(default_factory=dict)
    tape: Tape = field(default_factory=Tape)
    reading: asyncio.Lock = field(default_factory=asyncio.Lock)


_tracks: Recent[str, _Track] = Recent(24)


async def read_board(
    visit: Visit, rounds: Sequence[Session], states: Sequence[SessionState]
) -> board.Board:
    first = rounds[0]
    track = _tracks.get(first.id) or _tracks.keep(first.id, _Track())
    async with track.reading:
        for session, state in zip(rounds, states, strict=True):
            if session.process == "continuous":
                await _follow(visit, session, track)
            elif session.process == "imbalance" and state.status == "settled":
                track.digests[session.id] = await _imbalance(visit, session)
            elif session.process == "auction" and state.status in ("cleared", "settled"):
                await _read_result(visit, session, track)
        shown = await asyncio.to_thread(board.of_sessions, rounds, track.digests)
        return shown | ({"trades": track.tape.shown()} if first.process == "continuous" else {})


async def _follow(visit: Visit, session: Session, track: _Track) -> None:
    while trades := await trading.read_trades(visit, session, None, track.tape.count):
        track.tape.add(trades)
        if len(trades) < trading.PAGE_TRADES:
            break
    track.digests[session.id] = digest.of_prices(track.tape.mean_prices(), session.periods)


async def _imbalance(visit: Visit, session: Session) -> digest.Digest:
    """Never kept, since a correction may change it."""
    prices = await visit.exchange.stored(lambda store: store.accounts.imbalance_prices(session))
    return digest.of_imbalance(list(prices), session.periods)


async def _read_result(visit: Visit, session: Session, track: _Track) -> None:
    if session.id in track.digests:
        return
    auction, result = [await visit.exchange.document(session, name) for name in (AUCTION, RESULT)]
    if auction and result:
        track.digests[session.id] = await asyncio.to_thread(
            lambda: digest.of_auction(*documents.load({AUCTION: auction, RESULT: result}))
        )
