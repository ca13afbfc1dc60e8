"""Matches a stored request log again, with no server."""

from gatebell.bus.request_logs import RequestLog
from gatebell.market.trading import Trade
from gatebell.matching.engine import Changes, Engine
from gatebell_clearing.matcher.desk import apply_request, load_bounds
from gatebell_clearing.matcher.report import Report


def rematch(log: RequestLog) -> list[Trade]:
    engine = Engine(log.session)
    for request in log.requests:
        apply_request(engine, request, load_bounds(log.bounds.get(str(request.number))))
    writes = Report(engine, Changes(matches=engine.take_changes().matches)).writes
    return [Trade.model_validate_json(write[-1]) for write in writes if write[1] == "trades"]
