"""ENTSO-E's CIM XML: reserve bid documents in, and prices out."""

import asyncio

import orjson
from fastapi import Response

from gatebell.bus import clock
from gatebell.bus.sessions import RESULT
from gatebell.market.errors import GatebellError, InputError
from gatebell_intake import books
from gatebell_intake.admission import acting_for
from gatebell_intake.operations import XML, Subject
from gatebell_intake.problems import status_of
from gatebell_intake.routes.orders import Owner
from gatebell_intake.routes.results import published
from gatebell_intake.tally import counted
from gatebell_intake.visit import Anyone, KeyHolder

subject = Subject("ENTSO-E documents")


@subject.route("POST /v1/reserve-bids", XML, XML, statuses=(201, 200, 409, 422))
async def submit_reserve_bids(visit: KeyHolder, participant: Owner = None) -> Response:
    """Takes a ReserveBid_MarketDocument whole or not at all, and answers with an acknowledgement.

    What is no such document gets a problem document instead.
    """
    from gatebell.formats.entsoe.bids import acknowledge, read_bid_document
    from gatebell.formats.entsoe.orders import place_bids

    owner, setup = acting_for(visit.caller, participant), await visit.exchange.setup()
    document = await asyncio.to_thread(read_bid_document, await visit.request.body())
    days = sorted({bid.start.astimezone(setup.zone).date() for bid in document.bids})
    sessions = {session.id: session for day in days for session in setup.sessions(day)}
    placement = place_bids(document, owner, list(sessions.values()), setup.nodes)
    batches = [(sessions[name], orders) for name, orders in placement.orders.items()]
    try:
        with counted(max(1, len(document.bids))) as tally:
            if placement.rejections:
                raise GatebellError("some bids cannot be placed", "invalid-bids")
            stored = sum(await books.store(visit, "add", batches))
        tally.count("accepted", stored)
        status = 201 if stored else 200
    except GatebellError as error:
        if (status := status_of(error)) not in (409, 422):
            raise
        if isinstance(error, InputError):
            for problem in error.problems:
                named = (s for o, s in placement.series.items() if f"order {o!r}" in problem.place)
                placement.reject(next(named, ""), problem.message)
        elif not placement.rejections:
            placement.reject("", str(error))
    now = (await visit.do(clock.read())).now
    return Response(acknowledge(document, placement.rejections, now), status, media_type=XML)


@subject.route("GET /v1/sessions/{session}/prices.xml", gives=XML)
async def get_price_document(visit: Anyone, session: str) -> Response:
    """An auction's energy prices as a Publication_MarketDocument of type A44."""
    from gatebell.formats.entsoe.prices import write_a44
    from gatebell.formats.published import PublishedPrice

    found = await visit.exchange.session(session)
    prices = [
        PublishedPrice(
            node=row["node"],
            period=row["period"],
            start=found.edges[row["period"] - 1],
            end=found.edges[row["period"]],
            price=row["price"],
            currency=found.rules.currency,
        )
        for row in orjson.loads(await published(visit, found, RESULT))["prices"]
        if row["price"] is not None
    ]
    if not prices:
        raise GatebellError(f"session {session!r} has no energy prices", "no-result")
    return Response(write_a44(prices, (await visit.do(clock.read())).now), media_type=XML)
