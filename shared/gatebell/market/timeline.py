"""A design's sessions on one delivery day."""

from collections.abc import Iterator
from datetime import date, datetime, timedelta
from itertools import pairwise
from zoneinfo import ZoneInfo

from gatebell.market.design import Design, SessionPlan
from gatebell.market.errors import InputError, Problem
from gatebell.market.moments import on_the_clock, resolve
from gatebell.market.rules import Rules
from gatebell.market.session import Pause, Session

FIRST_DAY, LAST_DAY = date(1971, 1, 1), date(2199, 12, 31)
_MINUTE = timedelta(minutes=1)


def timeline(design: Design, day: date) -> list[Session]:
    """The sessions that deliver on a local day, in the order that they clear."""
    if not FIRST_DAY <= day <= LAST_DAY:
        raise InputError(Problem("bad-day", f"{day} is not between {FIRST_DAY} and {LAST_DAY}"))
    sessions = [session for plan in design.sessions for session in _sessions(design, plan, day)]
    sessions = [
        s.model_copy(update={"pauses": _pauses(design, s)}) if s.role == "continuous" else s
        for s in sessions
    ]
    return sorted(sessions, key=lambda session: session.clears)


def day_edges(design: Design, day: date) -> list[datetime]:
    """Where each of a local day's periods begins, and where the last one ends."""
    start, end = (on_the_clock(day, minutes, design.zone) for minutes in (0, 1440))
    return _cut("period_minutes", start, end, design.period_minutes, design.zone)


def _sessions(design: Design, plan: SessionPlan, day: date) -> Iterator[Session]:
    zone, place = design.zone, f"session {plan.name!r}"
    rules = Rules.model_validate(design.rule_values(plan, day))
    start, end = (resolve(at, day, zone, {}) for at in (plan.delivery_start, plan.delivery_end))
    rounds = (
        _cut(place, start, end, plan.every_minutes, zone) if plan.every_minutes else [start, end]
    )
    for number, (begins, ends) in enumerate(pairwise(rounds), 1):
        edges = _cut(place, begins, ends, rules.period_minutes, zone)
        lengths = tuple((b - a) // _MINUTE for a, b in pairwise(edges))
        across = plan.cross_zonal_gate_minutes
        yield Session(
            id=f"{day}-{plan.name}" + (f"-{number:03}" if plan.every_minutes else ""),
            name=plan.name,
            kind=plan.kind or (plan.name if plan.role == "energy" else plan.role),
            role=plan.role,
            day=day,
            **_times(plan, day, zone, edges),
            delivery_start=begins,
            delivery_end=ends,
            periods=len(lengths),
            period_lengths=() if {*lengths} == {rules.period_minutes} else lengths,
            rules=rules,
            products=tuple(
                product.on_clock(begins, design.timezone, len(lengths), rules.period_minutes)
                for product in design.products
                if product.name in plan.products
            ),
            takes_contracts=plan.takes_contracts or plan.role in ("contracts", "firm-status"),
            gate_minutes=plan.gate_minutes,
            cross_zonal_gate_minutes=plan.gate_minutes if across is None else across,
            borders=plan.borders,
            pauses=(),
            block_periods=plan.block_periods,
        )


def _cut(
    place: str, start: datetime, end: datetime, minutes: int, zone: ZoneInfo
) -> list[datetime]:
    """Cut delivery into pieces. Those over an hour keep to the local clock when it changes."""
    step = timedelta(minutes=minutes)
    first, last = (at.astimezone(zone) if minutes > 60 else at for at in (start, end))
    count, rest = divmod(last - first, step)
    if count < 1 or rest:
        message = (
            f"delivery from {start.astimezone(zone):%Y-%m-%d %H:%M} to "
            f"{end.astimezone(zone):%Y-%m-%d %H:%M} is not one or more whole periods "
            f"of {minutes} minutes"
        )
        raise InputError(Problem("bad-design", message, place))
    inner = [(first + step * index).astimezone(start.tzinfo) for index in range(1, count)]
    return sorted({start, *inner, end})


def _times(
    plan: SessionPlan, day: date, zone: ZoneInfo, edges: list[datetime]
) -> dict[str, datetime]:
    anchors = {"start": edges[0], "end": edges[-1]}

    def at(moment: str | None, default: datetime) -> datetime:
        return resolve(moment, day, zone, anchors) if moment else default

    last_gate = edges[-2] - timedelta(minutes=plan.gate_minutes)
    closes = anchors["closes"] = at(plan.closes, last_gate)
    clears = at(plan.clears, closes)
    return {
        "opens": at(plan.opens, closes),
        "closes": closes,
        "clears": clears,
        "results": at(plan.results, clears),
    }


def _pauses(design: Design, trading: Session) -> tuple[Pause, ...]:
    """An auction needs the links to itself from its gate until its results are out."""
    margin = timedelta(minutes=design.plan(trading.name).pause_minutes)
    auctions = [
        session
        for day in (trading.day, trading.day + timedelta(days=1))
        for plan in design.sessions
        if plan.role in ("energy", "redispatch")
        for session in _sessions(design, plan, day)
    ]
    pauses = []
    for auction in auctions:
        end = max(auction.closes + margin, auction.results)
        periods = trading.periods_over(auction.delivery_start, auction.delivery_end)
        if periods and end > trading.opens:
            start = auction.closes - margin
            pauses.append(
                Pause(start=start, end=end, first_period=periods[0], last_period=periods[-1])
            )
    return tuple(pauses)
