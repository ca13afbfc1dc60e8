"""Finds where a design's times contradict each other, on ordinary days and clock changes."""

from collections import Counter
from collections.abc import Iterator, Sequence
from datetime import date, datetime, time, timedelta

from gatebell.market.checks.requirements import check_reserves
from gatebell.market.design import Design
from gatebell.market.errors import InputError, Problem
from gatebell.market.moments import on_the_clock
from gatebell.market.session import Session
from gatebell.market.timeline import timeline

MAX_SESSIONS_A_DAY = 2000

_DAY = timedelta(days=1)
_ORDINARY_DAY = date(2026, 1, 14)


def check_timelines(design: Design) -> list[Problem]:
    """One problem for each session and kind of fault, on the first day that shows it."""
    count = sum(1440 // (plan.every_minutes or 1440) for plan in design.sessions)
    if count > MAX_SESSIONS_A_DAY:
        message = f"it has {count:,} sessions a day, and the limit is {MAX_SESSIONS_A_DAY:,}"
        return [Problem("bad-design", message)]
    problems: dict[tuple[str, str], Problem] = {}
    for day in _telling_days(design):
        try:
            sessions = timeline(design, day)
        except InputError as error:
            return list(error.problems)
        for session, fault, detail in _faults(design, sessions):
            message = f"{fault}: {detail}" if detail else fault
            problem = Problem("bad-design", message, f"session {session.name!r}")
            problems.setdefault((session.name, fault), problem)
    return list(problems.values())


def _telling_days(design: Design) -> list[date]:
    year = [_ORDINARY_DAY + _DAY * n for n in range(366)]
    offsets = [datetime.combine(day, time(), design.zone).utcoffset() for day in year]
    changes = [day for day, a, b in zip(year, offsets, offsets[1:], strict=False) if a != b]
    dated = [change.since for plan in design.sessions for change in plan.changes]
    return list(dict.fromkeys((_ORDINARY_DAY, *changes, *(d + _DAY for d in changes), *dated)))


def _faults(design: Design, sessions: Sequence[Session]) -> Iterator[tuple[Session, str, str]]:
    ids = Counter(session.id for session in sessions)
    for position, session in enumerate(sessions):
        for fault, *times in _out_of_order(design, session):
            shown = (f"{at.astimezone(design.zone):%Y-%m-%d %H:%M}" for at in times)
            yield session, fault, " against ".join(shown)
        if ids[session.id] > 1:
            yield session, "another session has the same id", session.id
        if session.period_lengths and session.role != "reserve":
            fault = "a clock change makes its periods uneven, which only reserve may be sold in"
            yield session, fault, f"use periods of an hour or less ({session.day})"
        during = [other for other in sessions[:position] if other.overlaps(session)]
        later = [other for other in sessions[position + 1 :] if other.overlaps(session)]
        for fault in (*_unfed(design, session, during), *_clashes(session, during, later)):
            yield session, fault, ""
        for problem in check_reserves(session.reserves, session.rules):
            yield session, problem.message, ""


def _out_of_order(design: Design, s: Session) -> Iterator[tuple[str, datetime, datetime]]:
    midnight, end = (on_the_clock(s.day, minutes, design.zone) for minutes in (-1440, 1440))
    orderings = [
        ("it clears before it closes", s.clears, s.closes),
        ("its results come before it clears", s.results, s.clears),
        ("its delivery starts before D-1", s.delivery_start, midnight),
    ]
    if s.role == "imbalance":
        orderings.append(("it closes before the day's delivery ends", s.closes, s.delivery_end))
    yield from (row for row in orderings if row[1] < row[2])
    if design.plan(s.name).opens and s.opens >= s.closes:
        yield "it does not open before it closes", s.opens, s.closes
    if s.delivery_end > end:
        yield "its delivery ends after D", s.delivery_end, end
    if s.role not in ("imbalance", "continuous"):
        if s.closes > s.delivery_start:
            yield "it closes after its delivery starts", s.closes, s.delivery_start
        if s.clears > s.delivery_end:
            yield "it clears after its delivery ends", s.clears, s.delivery_end


def _unfed(design: Design, session: Session, earlier: Sequence[Session]) -> Iterator[str]:
    """What it takes from other sessions must be there in time, and fit its periods."""
    plan = design.plan(session.name)
    for name in (*plan.orders_from, *plan.contracts_from):
        sources = [other for other in earlier if other.name == name]
        if not sources:
            yield f"it draws on {name!r}, which has not cleared for its delivery by then"
        for source in sources:
            if name in plan.contracts_from and source.edges != session.edges:
                yield f"it takes contracts from {name!r}, whose periods differ from its own"
            inside = (at for at in source.edges if session.edges[0] < at < session.edges[-1])
            if not {*inside} <= {*session.edges}:
                yield f"it takes orders from {name!r}, whose periods cut through its own"
    held = {product.name for other in earlier for product in other.products}
    for name in plan.must_offer:
        if name not in held:
            yield f"holders of {name!r} must offer here, but it is not bought before then"


def _clashes(
    session: Session, earlier: Sequence[Session], later: Sequence[Session]
) -> Iterator[str]:
    rules = session.rules
    for other in (*earlier, *later):
        if other.role != "continuous":
            continue
        if session.role == "continuous":
            yield f"it trades the same periods as {other.name!r}, and they cannot share the links"
        elif session.role in ("balancing", "dispatch") and rules.network != "none":
            period = other.periods_over(session.delivery_start, session.delivery_end)[-1]
            minutes = min(
                (other.cross_zonal_gate_minutes, *(b.gate_minutes for b in other.borders))
            )
            if session.clears < other.edges[period - 1] - timedelta(minutes=minutes):
                yield f"it clears while {other.name!r} still trades its period across zones"
    follows = any(other.role in ("energy", "contracts", "continuous") for other in earlier)
    nodal = session.role == "energy" and rules.network not in ("none", "zonal")
    if follows and nodal and rules.pricing in ("pay-as-bid", "aumann-shapley"):
        yield (
            f"{rules.pricing} cannot price an auction that trades around earlier schedules "
            f"on the network {rules.network!r}"
        )
