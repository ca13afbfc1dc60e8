"""Carries a plan out, on platforms of its own or on the one that the user names."""

import os
import secrets
import time
from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import nullcontext

from gatebell.client import ApiError, Client
from gatebell.market.errors import InputError
from gatebell_cli.console import note
from gatebell_cli.loadtest.checks import Checks
from gatebell_cli.loadtest.counters import check_counters
from gatebell_cli.loadtest.markets import market_for_loads
from gatebell_cli.loadtest.memory import watching_memory
from gatebell_cli.loadtest.order_loads import OrderLoad
from gatebell_cli.loadtest.own_platform import own_target
from gatebell_cli.loadtest.plan import ORDER_LOADS, WORKER_LOADS, Plan, Run, refusal
from gatebell_cli.loadtest.promises import play_with_faults
from gatebell_cli.loadtest.report import Kill, Measured, Report
from gatebell_cli.loadtest.sweeps import find_sweeps, with_speedups
from gatebell_cli.loadtest.target import Target
from gatebell_cli.loadtest.thresholds import Bound, judge
from gatebell_cli.loadtest.timetable import Timetable, UnfitError
from gatebell_cli.loadtest.worker_loads import WorkerLoad

# A design has room for this many sessions of each kind of worker at once.
_SESSIONS_THAT_SHARE = 15
# Loads in the order of a real day's gates use up the fewest of a running market's days.
_PLACE_IN_DAY = {"reserve": 0, "day-ahead": 1}


def carry_out(plan: Plan, bounds: Sequence[Bound]) -> Report:
    began, checks = time.monotonic(), Checks()
    runs: list[Measured] = []
    kills: list[Kill] = []
    if plan.faults:
        kills = play_with_faults(plan, checks)
    elif plan.url:
        runs = _load_named(plan, plan.url, checks)
    else:
        runs = [run for group in _groups(plan.runs()) for run in _load_own(plan, group, checks)]
    runs = with_speedups(sorted(runs, key=lambda run: plan.loads.index(run.load)))
    listed, thresholds = checks.listed(), list(judge(bounds, runs, kills))
    return Report(
        target=plan.url or "embedded",
        seed=plan.seed,
        fsync=None if plan.url else plan.fsync,
        cores=os.cpu_count() or 1,
        seconds=round(time.monotonic() - began, 1),
        passed=all(check.passed for check in listed) and all(each.passed for each in thresholds),
        runs=runs,
        sweeps=find_sweeps(runs),
        kills=kills,
        checks=listed,
        thresholds=thresholds,
        notes=checks.notes,
    )


def _groups(runs: Sequence[Run]) -> list[list[Run]]:
    """Runs that can share a platform. Those that need no particular one join the first."""
    groups: dict[object, list[Run]] = defaultdict(list)
    for run in runs:
        if run.load in WORKER_LOADS:
            alone = run["sessions"] > _SESSIONS_THAT_SHARE and run.load
            groups[run["workers"], run["sessions"], alone].append(run)
    first, *rest = groups.values() or [[]]
    return [[run for run in runs if run.load not in WORKER_LOADS or run in first], *rest]


def _load_own(plan: Plan, runs: Sequence[Run], checks: Checks) -> list[Measured]:
    loads = {run.load for run in runs}
    sized = next((run.settings for run in runs if run.load in WORKER_LOADS), {})
    copies = dict.fromkeys(("intraday", "reserve", "matcher"), 0)
    copies["day-ahead"] = int(not loads <= copies.keys())
    copies |= dict.fromkeys(loads.intersection(WORKER_LOADS), sized.get("workers", 1))
    copies["matcher"] = int("matcher" in loads)
    note("Starting the services")
    market = market_for_loads(loads, sized.get("sessions", 0))
    with own_target(market, copies, plan, checks) as target:
        measured = list(_measure(plan, runs, target))
        check_counters(target)
    return measured


def _load_named(plan: Plan, url: str, checks: Checks) -> list[Measured]:
    key = plan.key or os.environ.get("GATEBELL_OPERATOR_KEY")
    if not key:
        raise InputError(refusal("--url", "needs --key, or GATEBELL_OPERATOR_KEY"))
    with Client(url, key) as operator:
        _check_operator(operator)
        clock = operator.clock()
        target = Target(operator, checks, f"load-{secrets.token_hex(3)}-")
        may_move = plan.advance or (clock.speed == "step" and not clock.paused)
        with target.holding_the_clock() if may_move else nullcontext():
            runs = sorted(plan.runs(), key=lambda run: _PLACE_IN_DAY.get(run.load, 2))
            measured = list(_measure(plan, runs, target))
    if not measured:
        raise UnfitError("\n".join(checks.notes))
    return measured


def _check_operator(operator: Client) -> None:
    try:
        Target(operator.without_retries(), Checks(), "").get("participants")
    except ApiError as error:
        if error.status in (401, 403):
            raise InputError(refusal("--key", f"is not the operator's: {error}")) from None
        raise
    except ValueError:
        raise InputError(refusal("--url", f"{operator.url} is not a Gatebell platform")) from None


def _measure(plan: Plan, runs: Sequence[Run], target: Target) -> Iterator[Measured]:
    timetable = Timetable(target)
    for first in runs:
        run: Run | None = first
        try:
            while run:
                measured = _measure_one(run, target, timetable, plan.seed)
                yield measured
                climbs = plan.sweep and run.load in ORDER_LOADS
                if climbs and measured.saturated and run is first:
                    advice = "saturates at its first rate; sweep from a lower --rate"
                    target.checks.notes.append(f"{run.load} {advice}.")
                run = run.doubled() if climbs and not measured.saturated else None
        except UnfitError as error:
            if plan.named:
                raise UnfitError(f"cannot run {first.load}: {error}") from None
            target.checks.notes.append(f"{first.load} was left out: {error}")


def _measure_one(run: Run, target: Target, timetable: Timetable, seed: int) -> Measured:
    shown = (f"{name} {value}" for name, value in run.settings.items() if value is not None)
    note(f"{run.load}: {', '.join(shown)}")
    kind = OrderLoad if run.load in ORDER_LOADS else WorkerLoad
    with watching_memory(target) as peaks:
        measured = kind(target, timetable, run, seed).measure()
    total = {"peak_memory_mb": peaks.total_mb} if peaks.by_service else {}
    return measured.model_copy(
        update={"figures": measured.figures | total, "memory_mb": peaks.by_service}
    )
