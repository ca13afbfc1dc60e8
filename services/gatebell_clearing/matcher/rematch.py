"""Matches a stored tape again, with no server."""

from gatebell.bus.tapes import Tape
from gatebell.market.trading import Trade
from gatebell.matching.engine import Changes, Engine
from gatebell_clearing.matcher.desk import apply_request, load_bounds
from gatebell_clearing.matcher.report import Report


def rematch(tape: Tape) -> list[Trade]:
    engine = Engine(tape.session)
    for request in tape.requests:
        apply_request(engine, request, load_bounds(tape.bounds.get(str(request.number))))
    writes = Report(engine, Changes(matches=engine.take_changes().matches)).writes
    return [Trade.model_validate_json(write[-1]) for write in writes if write[1] == "trades"]
