"""An electricity exchange that runs on a laptop and deploys as separate services."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from gatebell.auctioneer import clear
    from gatebell.formats.inputs import read_auction
    from gatebell.generator import generate_auction
    from gatebell.market.auction import Auction
    from gatebell.market.errors import AuditError, ClearingError, GatebellError, InputError
    from gatebell.market.grid import Grid, Link
    from gatebell.market.orders import Order, Step
    from gatebell.market.results import Result
    from gatebell.market.rules import Rules

__all__ = [
    "Auction",
    "AuditError",
    "ClearingError",
    "GatebellError",
    "Grid",
    "InputError",
    "Link",
    "Order",
    "Result",
    "Rules",
    "Step",
    "clear",
    "generate_auction",
    "read_auction",
]

# Loaded on first use, so that the client and the command start without a solver.
_HOMES = {
    "auctioneer": ("clear",),
    "formats.inputs": ("read_auction",),
    "generator": ("generate_auction",),
    "market.auction": ("Auction",),
    "market.errors": ("AuditError", "ClearingError", "GatebellError", "InputError"),
    "market.grid": ("Grid", "Link"),
    "market.orders": ("Order", "Step"),
    "market.results": ("Result",),
    "market.rules": ("Rules",),
}


def __getattr__(name: str) -> Any:
    if name == "client":
        return import_module("gatebell.client")
    for home, names in _HOMES.items():
        if name in names:
            return getattr(import_module(f"gatebell.{home}"), name)
    raise AttributeError(f"module 'gatebell' has no attribute {name!r}")
