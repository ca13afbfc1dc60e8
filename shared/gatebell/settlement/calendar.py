"""Which sessions settle which time."""

from bisect import bisect_left
from collections import defaultdict
from collections.abc import Mapping, Sequence
from datetime import date, datetime, timedelta

from gatebell.market.errors import InputError, Problem
from gatebell.market.metering import Notification
from gatebell.market.session import Session
from gatebell.market.setup import MarketSetup
from gatebell.settlement.positions import Place
from gatebell.settlement.postings import Periods


def overlapping(setup: MarketSetup, session: Session, role: str) -> list[Session]:
    """The sessions of one role that deliver at the same time, whichever day they belong to."""
    days = (session.day + timedelta(days=shift) for shift in (-1, 0, 1))
    return [
        s for day in days for s in setup.sessions(day) if s.role == role and s.overlaps(session)
    ]


def settlement_sessions(setup: MarketSetup, day: date) -> list[Session]:
    """Those in whose periods a day's positions are counted.

    They are its imbalance sessions or, in a design with none, its longest energy session.
    """
    sessions = setup.sessions(day)
    if metered := [session for session in sessions if session.role == "imbalance"]:
        return metered
    energy = sorted(
        (s for s in sessions if s.role in ("energy", "continuous", "contracts")),
        key=lambda s: (s.delivery_start - s.delivery_end, s.rules.period_minutes),
    )
    return energy[:1]


def place_readings(
    setup: MarketSetup, given: Sequence[tuple[str, Notification]]
) -> dict[str, dict[Place, float]]:
    """Participants' figures in MW, by the session in whose periods they are counted."""
    placed: dict[str, dict[Place, float]] = defaultdict(dict)
    periods = {start: _period_from(setup, start) for start in {each.start for _, each in given}}
    nodes, problems = set(setup.nodes), []
    for index, (participant, reading) in enumerate(given):
        found = periods[reading.start]
        if reading.node not in nodes:
            message = f"there is no node {reading.node!r}"
            problems.append(Problem("unknown-node", message, f"[{index}].node"))
        elif found is None:
            message = f"no settlement period starts at {reading.start.isoformat()}"
            problems.append(Problem("unknown-period", message, f"[{index}].start"))
        elif (
            placed[found[0]].setdefault((participant, reading.node, found[1]), reading.mw)
            != reading.mw
        ):
            message = "an earlier row has another figure for this participant, node and period"
            problems.append(Problem("duplicate-reading", message, f"[{index}]"))
    if problems:
        raise InputError(problems)
    return placed


def spread_plans(
    setup: MarketSetup, session: Session, plans: Mapping[str, Sequence[Notification]]
) -> dict[str, dict[Place, float]]:
    """As `place_readings`, for figures in the periods of a notification session."""
    placed: dict[str, dict[Place, float]] = defaultdict(lambda: defaultdict(float))
    for target in settlement_sessions(setup, session.day):
        periods = Periods(target)
        for participant, plan in ((name, plan) for name in plans for plan in plans[name]):
            for period, hours in periods.over(
                int(plan.start.timestamp()), session.rules.period_minutes
            ):
                share = hours * 60 / periods.minutes(period)
                placed[target.id][participant, plan.node, period] += plan.mw * share
    return placed


def _period_from(setup: MarketSetup, start: datetime) -> tuple[str, int] | None:
    day = start.astimezone(setup.zone).date()
    for shift in (0, -1, 1):
        for session in settlement_sessions(setup, day + timedelta(days=shift)):
            if session.delivery_start <= start < session.delivery_end:
                index = bisect_left(session.edges, start)
                return (session.id, index + 1) if session.edges[index] == start else None
    return None
