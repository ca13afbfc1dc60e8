"""`--faults`: the same days with and without kills, and what must be equal in the two."""

from collections.abc import Mapping, Sequence
from typing import Any

from gatebell.bus.market import Market
from gatebell_cli.console import note
from gatebell_cli.loadtest.checks import Checks, Promise
from gatebell_cli.loadtest.counters import check_counters
from gatebell_cli.loadtest.kills import KILLS_PER_DAY, Killer, Strike, draw_strikes
from gatebell_cli.loadtest.market_days import MarketDays, Record
from gatebell_cli.loadtest.markets import market_for_faults
from gatebell_cli.loadtest.own_platform import own_target
from gatebell_cli.loadtest.plan import Plan
from gatebell_cli.loadtest.report import Kill

SAME_RESULTS = "auction results equal a run with no faults", "auctions"
SAME_TRADES = "continuous trades equal a run with no faults", "sessions"
SAME_MONEY = "statements equal a run with no faults", "sessions"
ONCE = "nothing was closed, published or settled twice", "announcements"
NO_GAPS = "the event stream has no gap or repeat", "events"
BALANCED = "the ledger balances to the cent", "sessions"

_STALL_SECONDS = 60
_ANNOUNCED_ONCE = ("gate-opened", "gate-closed", "result", "awards", "statement", "session-settled")


def play_with_faults(plan: Plan, checks: Checks) -> list[Kill]:
    count = plan.kills or KILLS_PER_DAY
    market = market_for_faults(-(-count // KILLS_PER_DAY))
    days = f"{market.setup.days} market day" + "s" * (count > KILLS_PER_DAY)
    note(f"Playing {days} with no faults")
    calm_checks = Checks()
    calm, _ = _play(market, (), plan, calm_checks)
    for check in calm_checks.listed():
        if not check.passed:
            checks.record((f"with no faults, {check.name}", "runs"), 1, [check.detail])
    note(f"Playing {days} with {count} kills")
    struck, kills = _play(market, draw_strikes(market.setup, count, plan.seed), plan, checks)
    compare(calm, struck, checks)
    return sorted(kills, key=lambda kill: kill.at_seconds)


def _play(
    market: Market, strikes: Sequence[Strike], plan: Plan, checks: Checks
) -> tuple[Record, list[Kill]]:
    with own_target(market, {}, plan, checks) as target:
        assert target.platform
        target.stall_seconds = _STALL_SECONDS
        killer = Killer(target.platform, strikes)
        record = MarketDays(target, market.setup, killer, plan.seed).play()
        # A process that is killed between doing a thing and counting it loses that count.
        if not strikes:
            check_counters(target)
    return record, killer.kills


def compare(calm: Record, struck: Record, checks: Checks) -> None:
    _check_equal(SAME_RESULTS, calm.results, struck.results, checks)
    _check_equal(SAME_TRADES, calm.trades, struck.trades, checks)
    _check_equal(SAME_MONEY, calm.statements, struck.statements, checks)
    announced = {key for key in (*calm.events, *struck.events) if key[0] in _ANNOUNCED_ONCE}
    wrong = (key for key in announced if struck.events[key] != 1)
    checks.record(
        ONCE, len(announced), sorted(f"{k[0]} of {k[1]}: {struck.events[k]} times" for k in wrong)
    )
    misplaced = (
        f"event {id_} came as number {at}"
        for at, id_ in enumerate(struck.event_ids, 1)
        if id_ != at
    )
    checks.record(NO_GAPS, len(struck.event_ids), misplaced)
    cents = {
        session: sum(round(100 * statement["total"]) for statement in statements)
        for session, statements in struck.statements.items()
    }
    checks.record(BALANCED, len(cents), (f"{s}: {c} cents" for s, c in cents.items() if c))


def _check_equal(
    promise: Promise, calm: Mapping[str, Any], struck: Mapping[str, Any], checks: Checks
) -> None:
    sessions = sorted(calm.keys() | struck.keys())
    checks.record(promise, len(sessions), (s for s in sessions if calm.get(s) != struck.get(s)))
