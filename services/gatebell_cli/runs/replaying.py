"""Clears or matches a stored book again, and says where the results differ."""

import math
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import orjson
from pydantic import TypeAdapter

from gatebell.auctioneer import decide
from gatebell.bus import continuous, documents, request_logs
from gatebell.market.auction import Auction
from gatebell.market.errors import GatebellError, InputError, Problem
from gatebell.market.results import Result
from gatebell.market.trading import Trade
from gatebell_clearing.matcher.rematch import rematch

# Another processor may round the last digits of a solver's answer differently.
_TOLERANCE = 1e-6
# These tell how a result was reached, not what it is.
_INCIDENTAL = ("seconds", "notes", "audit", "gap")
_TRADES = TypeAdapter(list[Trade])


@dataclass(frozen=True)
class Replayed:
    id: str
    cut_short: bool
    differences: list[str]


def replay_session(session: str, stored: Mapping[str, bytes]) -> Replayed:
    if request_logs.REQUESTS in stored:
        return _match_again(session, stored)
    with _reading(session):
        auction, first = documents.load(stored)
    try:
        second = decide(auction)
    except GatebellError as error:
        return Replayed(
            session, _ran_out_of_time(auction, first), [f"it no longer clears: {error}"]
        )
    before, after = _plain(first), _plain(second)
    found = (_difference(name, before[name], after[name]) for name in before)
    cut_short = _ran_out_of_time(auction, first) or _ran_out_of_time(auction, second)
    return Replayed(session, cut_short, [difference for difference in found if difference])


def _ran_out_of_time(auction: Auction, result: Result) -> bool:
    """A search that stopped at the rules' gap is `feasible` too, but must come out the same."""
    rules = auction.rules
    at_gap = 0 < (result.gap or 0) <= rules.gap and result.seconds < rules.time_limit_seconds
    return result.status == "feasible" and not at_gap


def _match_again(session: str, stored: Mapping[str, bytes]) -> Replayed:
    with _reading(session):
        first = _TRADES.validate_json(stored[continuous.TRADES])
        second = rematch(request_logs.load(stored[request_logs.REQUESTS]))
    before, after = (_TRADES.dump_python(trades, mode="json") for trades in (first, second))
    difference = _difference("trades", before, after)
    return Replayed(session, False, [difference] if difference else [])


@contextmanager
def _reading(session: str) -> Iterator[None]:
    try:
        yield
    except (ValueError, LookupError, TypeError) as error:
        cause = str(error).partition("\n")[0]
        raise InputError(Problem("bad-books", f"is damaged: {cause}", session)) from None


def _plain(result: Result) -> dict[str, Any]:
    return dict(orjson.loads(result.model_dump_json(exclude=set(_INCIDENTAL))))


def _difference(place: str, was: Any, now: Any) -> str | None:
    """The first difference between two JSON values."""
    if was == now:
        return None
    if isinstance(was, dict) and isinstance(now, dict):
        inner = (_difference(f"{place}.{name}", was[name], now.get(name)) for name in was)
    elif isinstance(was, list) and isinstance(now, list):
        if len(was) != len(now):
            return f"{place} had {len(was)} rows and has {len(now)}"
        inner = (_difference(f"{place}[{i}]", was[i], now[i]) for i in range(len(was)))
    else:
        numbers = isinstance(was, int | float) and isinstance(now, int | float)
        near = numbers and math.isclose(was, now, rel_tol=1e-9, abs_tol=_TOLERANCE)
        return None if near else f"{place} was {was} and is {now}"
    return next(filter(None, inner), None)
