"""`gatebell timeline`: a design's sessions for one delivery day."""

from datetime import date, datetime
from itertools import groupby
from typing import TYPE_CHECKING, Annotated
from zoneinfo import ZoneInfo

import typer

from gatebell_cli.console import JsonFlag, print_json, print_table, say

if TYPE_CHECKING:
    from gatebell.market.design import Design
    from gatebell.market.session import Session

_TIMES = ("opens", "closes", "results", "delivery_start", "delivery_end")


def command(
    design: Annotated[
        str, typer.Argument(help="europe, mibel, nordpool, gb, caiso, or a design file.")
    ],
    day: Annotated[
        str | None, typer.Option(metavar="DATE", help="The delivery day; tomorrow if absent.")
    ] = None,
    every: Annotated[
        bool, typer.Option("--all", help="List each session that recurs through the day.")
    ] = False,
    as_json: JsonFlag = False,
) -> None:
    """Print the sessions for a delivery day."""
    from gatebell.formats.design import read_design
    from gatebell.market.timeline import timeline

    market = read_design(design)
    delivery_day = _delivery_day(day, market.zone)
    sessions = timeline(market, delivery_day)
    if as_json:
        print_json([_document(session, market.zone) for session in sessions])
    else:
        _show(market, delivery_day, sessions, every)


def _delivery_day(text: str | None, zone: ZoneInfo) -> date:
    from gatebell.formats.parsing.problems import fault
    from gatebell.formats.parsing.times import parse_day

    if text is None:
        return date.fromordinal(datetime.now(zone).toordinal() + 1)
    try:
        return parse_day(text)
    except ValueError as error:
        raise fault("bad-day", str(error), "--day") from None


def _document(session: "Session", zone: ZoneInfo) -> dict[str, object]:
    times = {name: getattr(session, name).astimezone(zone).isoformat() for name in _TIMES}
    return {"id": session.id, "kind": session.kind, **times, "periods": session.periods}


def _show(design: "Design", day: date, sessions: "list[Session]", every: bool) -> None:
    def when(at: datetime) -> str:
        local = at.astimezone(design.zone)
        repeated = local.replace(fold=1 - local.fold).utcoffset() != local.utcoffset()
        shift = (local.date() - day).days
        return f"D{f'{shift:+}' if shift else ''} {local:%H:%M}" + f" {local:%Z}" * repeated

    first_seen = list(dict.fromkeys(session.name for session in sessions))
    by_name = sorted(sessions, key=lambda session: first_seen.index(session.name))
    groups = [list(group) for _, group in groupby(by_name, lambda session: session.name)]
    rows = []
    for group in [[session] for session in sessions] if every else groups:
        first = group[0]
        name = first.id.removeprefix(f"{day}-") if len(group) == 1 else first.name
        rows.append(
            (
                name if len(group) == 1 else f"{name} (first of {len(group)})",
                first.kind,
                when(first.opens) if first.opens < first.closes else None,
                when(first.closes),
                when(first.results),
                f"{when(first.delivery_start)} to {when(first.delivery_end)}",
                f"{first.periods} x {first.rules.period_minutes} min",
            )
        )
    columns = ("session", "kind", "opens", "closes", "results", "delivery", "periods")
    print_table(f"{design.name}: D is {day:%A} {day}, in {design.timezone}", columns, rows)
    for session in (session for session in sessions if session.role == "continuous"):
        say(
            f"In {session.name}, each period closes {session.gate_minutes} min before delivery, "
            f"and {session.cross_zonal_gate_minutes} min before across zones."
        )
        for pause in session.pauses:
            say(f"  Trading across zones pauses from {when(pause.start)} to {when(pause.end)}.")
    assumed = [*design.assumptions]
    assumed += [f"{plan.name}: {text}" for plan in design.sessions for text in plan.assumptions]
    if assumed:
        say("Assumed, not confirmed from a source:")
        for text in assumed:
            say(f"  {text}")
