"""Talks to a running market: `Client`, `AsyncClient`, and `Bot` to build on."""

from gatebell.client.bot import Bot
from gatebell.client.connection import AsyncClient, Client
from gatebell.client.errors import ApiError, UnreachableError

__all__ = ["ApiError", "AsyncClient", "Bot", "Client", "UnreachableError"]
