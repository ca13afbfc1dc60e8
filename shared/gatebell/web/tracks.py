"""A day's timeline: one track for each of the design's sessions, holding its rounds."""

from collections.abc import Mapping
from datetime import date
from typing import Any

from gatebell.bus.sessions import SessionState
from gatebell.market.session import Session
from gatebell.market.setup import MarketSetup

_TIMES = ("opens", "closes", "results", "delivery_start", "delivery_end")


def by_name(setup: MarketSetup, day: date) -> dict[str, list[Session]]:
    """In the design's order."""
    rounds: dict[str, list[Session]] = {plan.name: [] for plan in setup.design.sessions}
    for session in sorted(setup.sessions(day), key=lambda session: session.delivery_start):
        rounds[session.name].append(session)
    return {name: found for name, found in rounds.items() if found}


def tracks(
    setup: MarketSetup, day: date, states: Mapping[str, SessionState]
) -> list[dict[str, Any]]:
    """A round is a row of id, status, the reason for a failure, and _TIMES in Unix seconds."""
    return [
        {
            "name": name,
            "kind": rounds[0].kind,
            "role": rounds[0].role,
            "process": rounds[0].process,
            "currency": rounds[0].rules.currency,
            "products": [product.name for product in rounds[0].products],
            "rounds": [
                [s.id, states[s.id].status, states[s.id].reason]
                + [int(getattr(s, time).timestamp()) for time in _TIMES]
                for s in rounds
            ],
        }
        for name, rounds in by_name(setup, day).items()
    ]
