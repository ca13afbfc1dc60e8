"""What the operator tells the market: forecasts, conditions, meter readings and corrections."""

from collections.abc import Iterable
from dataclasses import replace

import orjson
from fastapi import Response

from gatebell.bus import conditions, events, participants
from gatebell.market.api import Forecast, Stored
from gatebell.market.checks.setup import check_condition
from gatebell.market.errors import InputError, Problem
from gatebell.market.metering import MeterReading, PriceCorrection
from gatebell.market.operations import Condition
from gatebell_intake.operations import Subject
from gatebell_intake.visit import Operator, Visit, answer

subject = Subject("System operation")


@subject.route("POST /v1/forecasts", list[Forecast], Stored)
async def publish_forecasts(visit: Operator) -> Response:
    """Sends each forecast to its participant as a private event."""
    forecasts = await visit.body(list[Forecast])
    await _check_names(visit, forecasts)
    notices = [
        events.notice(
            "forecast", each.participant, forecast=orjson.Fragment(each.model_dump_json())
        )
        for each in forecasts
    ]
    await visit.do(events.publish(notices))
    return answer(Stored(stored=len(forecasts)))


@subject.route("POST /v1/conditions", list[Condition], Stored)
async def publish_conditions(visit: Operator) -> Response:
    """Tells the sessions still to clear of imbalances, load forecasts and outages."""
    given, setup = await visit.body(list[Condition]), await visit.exchange.setup()
    problems = [
        replace(problem, place=f"[{at}]")
        for at, condition in enumerate(given)
        for problem in check_condition(setup, condition)
    ]
    if problems:
        raise InputError(problems)
    await visit.do(conditions.add(given))
    return answer(Stored(stored=len(given)))


@subject.route("POST /v1/meters", list[MeterReading], Stored)
async def file_meter_readings(visit: Operator) -> Response:
    """A new figure for a day that has been settled posts the difference as a new version."""
    readings = await visit.body(list[MeterReading])
    await _check_names(visit, readings)
    count = await visit.exchange.stored(lambda store: store.accounts.file_readings(readings))
    return answer(Stored(stored=count))


@subject.route("POST /v1/sessions/{session}/corrections", list[PriceCorrection], Stored)
async def correct_prices(visit: Operator, session: str) -> Response:
    """Posts the difference that the right prices make. The published result stays as it was."""
    found, prices = await visit.exchange.session(session), await visit.body(list[PriceCorrection])
    count = await visit.exchange.stored(lambda store: store.accounts.correct_prices(found, prices))
    return answer(Stored(stored=count))


async def _check_names(visit: Visit, rows: Iterable[Forecast | MeterReading]) -> None:
    known = await visit.do(participants.names())
    for at, row in enumerate(rows):
        if row.participant not in known:
            message = f"there is no participant {row.participant!r}"
            raise InputError(Problem("unknown-party", message, f"[{at}].participant"))
        await visit.check_node(row.node, f"[{at}].node")
