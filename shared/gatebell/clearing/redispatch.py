"""Clear without the network, then move output at least cost until the flows fit."""

from collections.abc import Callable

from gatebell.market.auction import Auction
from gatebell.market.errors import InfeasibleError
from gatebell.market.grid import Move
from gatebell.market.results import Award, Awards, Outcomes, Result
from gatebell.market.stages import before_redispatch, redispatching

_STILL_MW = 1e-6


def clear_and_redispatch(auction: Auction, clear: Callable[[Auction], Result]) -> Result:
    first = clear(before_redispatch(auction))
    try:
        second = clear(redispatching(auction, first))
    except InfeasibleError as error:
        stage = "in redispatch, which keeps running units on and buyers' awards as they are"
        raise InfeasibleError(f"{stage}, {error}") from None

    awards = {(award.participant, award.order, award.period): award for award in first.awards}
    moves = _moves(awards, second.awards)
    for move in moves:
        key = (move.participant, move.order, move.period)
        was = awards.get(key) or Award.model_validate(move.model_dump() | {"mw": 0, "offered": 0})
        now = {"mw": round(was.mw + move.mw, 9), "offered": round(was.offered + move.offered, 9)}
        awards[key] = was.model_copy(update=now)
    moved = {(move.participant, move.order) for move in moves}
    outcomes = zip(first.outcomes, second.outcomes, strict=True)
    extra = sum(move.offered for move in moves if move.side == "sell")
    extra += _fixed_costs(second) - _fixed_costs(first)
    lost = sum(move.offered for move in moves if move.side == "buy")
    changes = {
        "status": first.status if first.status != "optimal" else second.status,
        "gap": first.gap or second.gap,
        "cost": round(first.cost + extra, 6),
        "welfare": round(first.welfare - extra + lost, 6),
        "awards": Awards.of(award for award in awards.values() if award.mw > 0),
        "outcomes": Outcomes.of(b if (a.participant, a.order) in moved else a for a, b in outcomes),
        "system_prices": (),
        "notes": first.notes + second.notes,
        "auction_prices": tuple(first.prices),
        "moves": tuple(moves),
        "before_redispatch": first,
    }
    return second.model_copy(update=changes)


def _moves(before: dict[tuple[str, str, int], Award], final: Awards) -> list[Move]:
    after = {(award.participant, award.order, award.period): award for award in final}
    moves = []
    for key, known in sorted((before | after).items()):
        was, now = (
            (found.mw, found.offered) if (found := stage.get(key)) else (0, 0)
            for stage in (before, after)
        )
        if abs(now[0] - was[0]) > _STILL_MW:
            # A buyer moves only if it is shed, and gives up its mean bid for what it loses.
            offered = now[1] - was[1] if known.side == "sell" else was[1] * (now[0] / was[0] - 1)
            place = known.model_dump(include={"order", "participant", "node", "side", "period"})
            moves.append(Move(**place, mw=round(now[0] - was[0], 9), offered=round(offered, 9)))
    return moves


def _fixed_costs(result: Result) -> float:
    return sum(fixed.start_cost + fixed.no_load_cost for fixed in result.fixed_costs)
