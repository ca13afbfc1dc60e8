"""`/metrics`, `/healthz` and `/readyz` for a service that has no HTTP server of its own."""

import os
import socket
import threading
from http import HTTPStatus
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

from gatebell.bus import metrics
from gatebell.bus.presence import Heartbeat
from gatebell.market.errors import GatebellError


def serve_probes(host: str, port: int, heartbeat: Heartbeat) -> None:
    """Answers from a thread, until the process ends."""

    class Probe(BaseHTTPRequestHandler):
        timeout = 10

        def do_GET(self) -> None:
            status, body = _answer(self.path.partition("?")[0], heartbeat)
            self.send_response(status)
            self.send_header("Content-Type", metrics.CONTENT_TYPE)
            self.send_header("Content-Length", str(len(body)))
            self.end_headers()
            self.wfile.write(body)

        def log_message(self, *_: object) -> None:
            """Scrapes would drown the service's own log."""

    class Server(ThreadingHTTPServer):
        address_family = socket.AF_INET6 if ":" in host else socket.AF_INET

        def handle_error(self, *_: object) -> None:
            """A scraper that hangs up is no fault of the service."""

    try:
        server = Server((host, port), Probe)
    except OSError as error:
        message = f"cannot listen on {host}, port {port} (GATEBELL_METRICS_PORT): {error.strerror}"
        raise GatebellError(message, "port-busy") from None
    os.register_at_fork(after_in_child=server.socket.close)
    threading.Thread(target=server.serve_forever, name="probes", daemon=True).start()


def _answer(path: str, heartbeat: Heartbeat) -> tuple[HTTPStatus, bytes]:
    if path == "/metrics":
        return HTTPStatus.OK, metrics.exposition()
    if path == "/healthz" or (path == "/readyz" and heartbeat.ready):
        return HTTPStatus.OK, b"ok\n"
    if path == "/readyz":
        return HTTPStatus.SERVICE_UNAVAILABLE, b"starting, or Redis is not available\n"
    return HTTPStatus.NOT_FOUND, b"not found\n"
