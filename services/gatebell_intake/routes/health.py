"""How the service and the work behind it are doing."""

from collections import Counter

from fastapi import Response

from gatebell.bus import clock, metrics, presence, queues, sessions
from gatebell.market.api import Health, MarketInfo, Queue, Workload
from gatebell_intake.operations import Subject
from gatebell_intake.visit import Anyone, answer

subject = Subject("Service")


@subject.route("GET /v1/market", gives=MarketInfo)
async def get_market(visit: Anyone) -> Response:
    """The market's design, days and nodes."""
    setup = await visit.exchange.setup()
    return answer(
        MarketInfo(
            design=setup.design.name,
            timezone=setup.design.timezone,
            first_day=setup.first_day,
            days=setup.days,
            nodes=setup.nodes,
            grid=setup.auction.grid if setup.auction else setup.grid,
        )
    )


@subject.route("GET /v1/queues", gives=Workload)
async def get_queues(visit: Anyone) -> Response:
    """What waits for each kind of worker, and what the workers are doing."""
    setup, depths = await visit.exchange.setup(), await visit.do(queues.depths())
    due: dict[str, list[str]] = {name: [] for name in depths}
    for state in await visit.do(sessions.states()):
        session = setup.session(state.id)
        if session and state.attempts and state.status in ("closed", "cleared"):
            clearing = state.status == "closed" and session.queue in due
            due[session.queue if clearing else "settlement"].append(state.id)
    listed = (Queue(name=name, waiting=depths[name], working=tuple(due[name])) for name in depths)
    alive = Counter(instance.service for instance in await visit.do(presence.alive()))
    memory = await visit.do(presence.memory_mb()) if visit.caller.operator else {}
    return answer(Workload(queues=tuple(listed), services=alive, memory_mb=memory))


@subject.route("GET /healthz", gives=Health)
async def get_health(visit: Anyone) -> Response:
    """Answers as long as the process runs."""
    return answer(Health())


@subject.route("GET /readyz", gives=Health)
async def get_readiness(visit: Anyone) -> Response:
    """Answers 200 while Redis is there and holds a market, else 503."""
    await visit.do(clock.read())
    await visit.exchange.market()
    return answer(Health())


async def get_metrics() -> Response:
    return Response(metrics.exposition(), media_type=metrics.CONTENT_TYPE)
