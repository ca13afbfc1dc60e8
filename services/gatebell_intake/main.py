"""Runs intake: the HTTP and WebSocket API."""

import gc
import os
import socket
from collections.abc import Callable

import uvicorn

from gatebell.bus.settings import Settings
from gatebell.market.errors import GatebellError
from gatebell_intake.app import create_app
from gatebell_intake.exchange import Exchange

_BACKLOG = 2048


class _Server(uvicorn.Server):
    def __init__(self, config: uvicorn.Config, exchange: Exchange) -> None:
        super().__init__(config)
        self._exchange = exchange

    async def shutdown(self, sockets: list[socket.socket] | None = None) -> None:
        self._exchange.feed.close()
        await super().shutdown(sockets)


def serve(settings: Settings, on_ready: Callable[[], None]) -> None:
    """Blocks until SIGTERM or SIGINT; requests under way are answered first."""
    exchange = Exchange(settings)
    with _listen(settings.host, settings.port) as listener:
        config = uvicorn.Config(
            create_app(exchange),
            backlog=_BACKLOG,
            log_config=None,
            access_log=False,
            server_header=False,
            timeout_keep_alive=75,
            timeout_graceful_shutdown=5,
            ws_max_size=4096,
            ws_per_message_deflate=False,
        )
        # A full collection that walks every imported module would stall requests for 50 ms.
        gc.freeze()
        on_ready()
        _Server(config, exchange).run([listener])


def _listen(host: str, port: int) -> socket.socket:
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    try:
        return socket.create_server((host, port), family=family, backlog=_BACKLOG)
    except OSError as error:
        cause = os.strerror(error.errno) if error.errno and error.errno > 0 else str(error)
        raise GatebellError(f"cannot listen on {host}:{port}: {cause}", "port-busy") from None
