"""Each participant's energy by node and period, from contract to meter."""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from typing import Literal

from gatebell.market.metering import Position
from gatebell.market.session import Session
from gatebell.settlement.postings import Periods, Schedule

# A participant, a node and a period.
Place = tuple[str, str, int]
StandIn = Literal["zero", "notification", "position"]


def positions(
    session: Session,
    schedules: Iterable[Schedule],
    notified_mw: Mapping[Place, float],
    metered_mw: Mapping[Place, float],
    stand_in: StandIn | None = None,
) -> dict[Place, Position]:
    """Positions in the session's periods. Without `stand_in`, a missing reading stays missing."""
    periods = Periods(session)
    energy: dict[Place, dict[str, float]] = defaultdict(lambda: defaultdict(float))
    overlaps: dict[tuple[int, int], list[tuple[int, float]]] = {}
    for participant, node, source, start, minutes, mw in sorted(schedules):
        if (start, minutes) not in overlaps:
            overlaps[start, minutes] = periods.over(start, minutes)
        for period, hours in overlaps[start, minutes]:
            energy[participant, node, period][source] += mw * hours

    found = {}
    for place in sorted({*energy, *notified_mw, *metered_mw}):
        participant, node, period = place
        minutes = periods.minutes(period)
        parts = defaultdict(float, {name: _mwh(mwh) for name, mwh in energy[place].items()})
        position = _mwh(parts["contracts"] + parts["auctions"] + parts["trades"])
        due = _mwh(position + parts["activations"])
        notified, meter = (
            _mwh(given[place] * minutes / 60) if place in given else None
            for given in (notified_mw, metered_mw)
        )
        if meter is None and stand_in is not None:
            meter = {"zero": 0.0, "notification": notified or 0.0, "position": due}[stand_in]
        found[place] = Position(
            participant=participant,
            node=node,
            start=session.edges[period - 1],
            minutes=minutes,
            contracts_mwh=parts["contracts"],
            auctions_mwh=parts["auctions"],
            trades_mwh=parts["trades"],
            position_mwh=position,
            activations_mwh=parts["activations"],
            virtual_mwh=parts["virtual"],
            notified_mwh=notified,
            meter_mwh=meter,
            imbalance_mwh=None if meter is None else _mwh(meter - due),
        )
    return found


def _mwh(value: float) -> float:
    """To the watt-hour, and never minus zero."""
    return round(value * 1e6) / 1e6
