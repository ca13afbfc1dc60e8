"""Physical contracts in the auction model (Kockar, eq. 5.4)."""

from gatebell.clearing.contracts.schedule import Schedule
from gatebell.clearing.model import Model


def schedule_of(model: Model) -> Schedule:
    """The model's contracts, added on first use."""
    block = model.block("contracts")
    if not hasattr(block, "schedule"):
        block.schedule = Schedule(model)
    schedule: Schedule = block.schedule
    return schedule


def formulate(model: Model) -> None:
    if model.auction.contracts:
        model.reporters.append(schedule_of(model).report)


def floor_rows(model: Model) -> dict[tuple[str, str, int], int]:
    """(seller, node, period) -> the row `output - contracts >= 0`."""
    floors = schedule_of(model).floors.items()
    return {(name, node, t): row for (name, node, side, t), row in floors if side == "sell"}
