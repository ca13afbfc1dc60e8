"""Decides what the clock does next: give a turn, wait for one, announce, or jump."""

from dataclasses import dataclass
from typing import Literal

from gatebell.bus.clock import ClockState, Seat
from gatebell.bus.market import Market


@dataclass(frozen=True)
class Move:
    """`members` go with `ask` and `drop`, `to_ms` with `jump`, and `seconds` with `wait`."""

    kind: Literal["ask", "drop", "tick", "conclude", "jump", "wait"]
    members: tuple[str, ...] = ()
    to_ms: int = 0
    seconds: float = float("inf")


def next_move(market: Market, clock: ClockState, wall_ms: float, next_ms: int | None) -> Move:
    """For a market with no work due. `next_ms` is the time of the agenda's next entry."""
    over = next_ms is None
    if clock.rate:
        if clock.concluded < clock.tick or over:
            return Move("conclude")
        return running_turns(clock) or Move("wait")
    advancing = clock.target_ms is not None
    if any(not advancing or not market.is_outside(name) for name in clock.absent):
        return Move("wait")

    ordered = [name for name in market.setup.turn_order if name in clock.seats]
    own = [name for name in ordered if not market.is_outside(name)]
    outside = [[name] for name in ordered if name not in own]
    outside.append(sorted(clock.seats.keys() - ordered))

    if not over and (move := _turns(market, clock, wall_ms, [[name] for name in own])):
        return move
    if _has_news(clock, over):
        return Move("conclude")
    if not over and not advancing and (move := _turns(market, clock, wall_ms, outside)):
        return move

    driven = clock.autoplay or any(outside)
    if advancing or (driven and not over and not clock.speed and not clock.paused):
        stops = (next_ms, clock.target_ms, None if over else next_timer(clock))
        return Move("jump", to_ms=min(stop for stop in stops if stop is not None))
    return Move("wait")


def next_timer(clock: ClockState) -> int | None:
    """The next time at which a bot asked for a turn."""
    later = (seat.alarm_ms for seat in clock.seats.values() if seat.alarm_ms > clock.now_ms)
    return min(later, default=None)


def running_turns(clock: ClockState) -> Move | None:
    """A running clock waits for nobody: it only tells bots that a stop has passed."""
    seats = clock.seats
    if any(0 < s.alarm_ms <= clock.now_ms and s.answered >= clock.tick for s in seats.values()):
        return Move("tick")
    due = tuple(sorted(name for name, seat in seats.items() if _is_due(seat, clock)))
    return Move("ask", due) if due else None


def _has_news(clock: ClockState, over: bool) -> bool:
    """Whether a clock that stands still has yet to announce where it stands."""
    return (
        clock.concluded < clock.tick
        or clock.done_ms < clock.now_ms
        or (clock.target_ms is not None and clock.target_ms <= clock.now_ms)
        or (clock.held and not clock.absent)
        or (over and not clock.finished)
    )


def _turns(
    market: Market, clock: ClockState, wall_ms: float, groups: list[list[str]]
) -> Move | None:
    """What the first group that is not yet ready needs; None if all are."""
    for group in groups:
        if due := tuple(name for name in group if _is_due(clock.seats[name], clock)):
            return Move("ask", due)
        asked = [name for name in group if clock.seats[name].asked_ms]
        if not asked:
            continue
        # The player times the scenario's own bots: a back-test must not go on without one.
        holds_up = clock.held or not (clock.paused or clock.speed)
        left = {
            name: market.bot_timeout_seconds - (wall_ms - clock.seats[name].asked_ms) / 1000
            for name in asked
            if market.is_outside(name) and holds_up
        }
        if late := tuple(name for name, seconds in left.items() if seconds <= 0):
            return Move("drop", late)
        return Move("wait", seconds=min(left.values(), default=float("inf")))
    return None


def _is_due(seat: Seat, clock: ClockState) -> bool:
    return not seat.asked_ms and seat.answered < clock.tick and seat.until_ms <= clock.now_ms
