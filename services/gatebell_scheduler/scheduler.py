"""The leading scheduler's loop: look at the market, do one thing that is due, look again."""

import time
from datetime import date

import structlog

from gatebell.bus import continuous, health, metrics, sessions
from gatebell.bus.connection import Bus
from gatebell.bus.market import Market
from gatebell.bus.settings import Settings
from gatebell_scheduler.agenda import Agenda, Entry
from gatebell_scheduler.dispatch import Dispatcher
from gatebell_scheduler.pacing import Move, next_move, next_timer, running_turns
from gatebell_scheduler.steps import Steps, View, await_wake, planned_day

# Catching up after a long stop, it lets the workers drain this many sessions before going on.
MAX_PENDING = 500
# On a running clock, bots get their turns after this long even if work is still in hand.
TURN_PATIENCE_SECONDS = 1
# Redis ends a blocking read only on its own timer, which ticks ten times a second.
_COARSE_SECONDS = 0.12
_FINE_SECONDS = 0.004
_MARK_SECONDS = 0.2
_TASKS_BEHIND = 8
_LONGEST_WAIT_SECONDS = 0.25
_WEIGH_SECONDS = 5

log = structlog.get_logger()


class Scheduler:
    """Holds nothing that Redis does not: start-up, take-over and recovery all make a new one."""

    def __init__(self, settings: Settings, bus: Bus, steps: Steps, market: Market) -> None:
        if timeout := settings.bot_timeout_seconds:
            market = market.model_copy(update={"bot_timeout_seconds": timeout})
        self._bus, self._steps, self._market = bus, steps, market
        self._lease_seconds = settings.lease_seconds / 2
        bus.do(steps.look(self._lease_seconds))
        planned = bus.do(planned_day())
        live = [s.id for s in bus.do(sessions.states()) if s.status not in sessions.FINISHED]
        self._agenda = Agenda(market.setup, date.fromisoformat(planned) if planned else None, live)
        self._dispatcher = Dispatcher(settings, bus, steps, market.setup)
        self._last_calm = time.monotonic()
        self._last_measured = self._last_weighed = 0.0
        self._trading: set[str] = set()
        self._told = 0, 0, 0.0

    @property
    def planned(self) -> bool:
        """Whether every session that is open by now is known to intake."""
        return self._agenda.day_to_plan() is None

    def step(self) -> None:
        """Returns within a fraction of the lease, which each look renews."""
        view = self._bus.do(self._steps.look(self._lease_seconds))
        if self._follow_agenda(view) or self._tell_matcher(view):
            return
        self._dispatcher.dispatch(view)
        self._dispatcher.archive(view)
        self._measure(view)
        move = self._choose(view)
        if move.kind == "wait":
            self._wait(view, move.seconds)
        else:
            self._make(view, move)

    def _follow_agenda(self, view: View) -> bool:
        if len(view.tasks) >= MAX_PENDING:
            return False
        if day := self._agenda.day_to_plan():
            self._bus.do(self._steps.register(str(day), self._market.setup.sessions(day)))
            self._agenda.plan(day)
            return True
        if due := self._agenda.take_due(view.clock.now_ms):
            self._carry_out(due, view)
        return bool(due)

    def _carry_out(self, due: list[Entry], view: View) -> None:
        for entry in due:
            if entry.session.process == "continuous" and entry.action == "open":
                self._trading.add(entry.session.id)
            elif entry.session.process == "continuous" and entry.action == "close":
                self._trading.discard(entry.session.id)
                self._bus.do(continuous.mark(entry.session.id))
        moves = [(entry.action, entry.session.id) for entry in due if entry.action != "mark"]
        if moves:
            now_ms, sealed = self._bus.do(self._steps.move(moves))
            rate = view.clock.rate
            for entry in due:
                if entry.action == "close" and entry.session.id in sealed:
                    late_seconds = (now_ms - entry.at_ms) / 1000 / rate if rate else 0
                    metrics.GATES.labels(entry.session.kind).inc()
                    metrics.GATE_LATENESS.observe(late_seconds)
                    log.info("gate sealed", session=entry.session.id, late_seconds=late_seconds)
        if view.clock.rate or due[0].at_ms < view.clock.now_ms:
            self._bus.do(self._steps.tick())

    def _tell_matcher(self, view: View) -> bool:
        """Gates, pauses and expiries act on a continuous book when it learns the time."""
        (tick, told_ms, told_at), clock = self._told, view.clock
        recent = clock.rate and tick == clock.tick and time.monotonic() - told_at < _MARK_SECONDS
        if not self._trading or told_ms == clock.now_ms or recent:
            return False
        marked = [self._bus.do(continuous.mark(session)) for session in sorted(self._trading)]
        self._told = clock.tick, clock.now_ms, time.monotonic()
        return any(marked)

    def _choose(self, view: View) -> Move:
        next_ms = self._agenda.next_ms
        if not view.busy and (not view.tasks or self._may_run_ahead(view)):
            self._last_calm = time.monotonic()
            move = next_move(self._market, view.clock, view.wall_ms, next_ms)
            clearing = any(task.stage == "clear" for task in view.tasks)
            return Move("wait") if clearing and move.kind == "ask" else move
        impatient = time.monotonic() - self._last_calm > TURN_PATIENCE_SECONDS
        if view.clock.rate and impatient and next_ms is not None:
            return running_turns(view.clock) or Move("wait")
        return Move("wait")

    def _may_run_ahead(self, view: View) -> bool:
        """Built-in bots read no statements, and nothing reads balancing before their next turn.

        So with them alone at the clock, it need not wait for either.
        """
        clock = view.clock
        return (
            clock.autoplay
            and clock.target_ms is None
            and self._agenda.next_ms is not None
            and self._market.setup.turn_order == (self._market.player,) == (*clock.seats,)
            and len(view.tasks) <= _TASKS_BEHIND
            and all(task.stage == "settle" or self._balances(task.session) for task in view.tasks)
        )

    def _balances(self, session_id: str) -> bool:
        session = self._market.setup.session(session_id)
        return session is not None and session.role == "balancing"

    def _make(self, view: View, move: Move) -> None:
        steps = self._steps
        match move.kind:
            case "ask":
                self._bus.do(steps.ask(view, move.members))
            case "drop":
                self._bus.do(steps.drop(view, move.members))
                metrics.BOT_TIMEOUTS.inc(len(move.members))
                log.warning("bots timed out and left the clock", bots=move.members)
            case "tick":
                self._bus.do(steps.tick())
            case "conclude":
                self._bus.do(steps.conclude(view, finished=self._agenda.next_ms is None))
            case "jump":
                self._bus.do(steps.jump(view, move.to_ms))

    def _wait(self, view: View, seconds: float) -> None:
        seconds = min(seconds, self._lease_seconds / 8, _LONGEST_WAIT_SECONDS)
        clock = view.clock
        stops = [stop for stop in (self._agenda.next_ms, next_timer(clock)) if stop is not None]
        if clock.rate and stops and len(view.tasks) < MAX_PENDING:
            to_stop = (min(stops) - clock.now_ms) / 1000 / clock.rate
            if to_stop < _COARSE_SECONDS:
                time.sleep(min(max(to_stop, 0), _FINE_SECONDS))
                return
            seconds = min(seconds, to_stop - _COARSE_SECONDS)
        self._bus.do(await_wake(view.wake, seconds))

    def _measure(self, view: View) -> None:
        if time.monotonic() - self._last_measured < _LONGEST_WAIT_SECONDS / 2:
            return
        self._last_measured = time.monotonic()
        metrics.MARKET_TIME.set(view.clock.now_ms / 1000)
        metrics.SCHEDULER_SEEN.set(view.wall_ms / 1000)
        for queue, depth in view.depths.items():
            metrics.QUEUE_DEPTH.labels(queue).set(depth)
        metrics.OLDEST_WORK.set(self._dispatcher.longest_wait_seconds)
        if self._last_measured - self._last_weighed > _WEIGH_SECONDS:
            self._last_weighed = self._last_measured
            metrics.REDIS_MEMORY.set(health.memory_ratio(self._bus))
