"""Talks to a running market: `Client`, `AsyncClient`, `Bot` to build on, and their types."""

from gatebell.client.bot import Bot
from gatebell.client.connection import AsyncClient, Client
from gatebell.client.errors import ApiError, UnreachableError
from gatebell.market.api import Forecast, SessionInfo
from gatebell.market.events import AnyEvent, Awarded, Filled, ResultPublished, StatementPosted
from gatebell.market.orders import Order, Step

__all__ = [
    "AnyEvent",
    "ApiError",
    "AsyncClient",
    "Awarded",
    "Bot",
    "Client",
    "Filled",
    "Forecast",
    "Order",
    "ResultPublished",
    "SessionInfo",
    "StatementPosted",
    "Step",
    "UnreachableError",
]
