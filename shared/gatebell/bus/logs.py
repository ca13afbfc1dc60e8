"""Structured logs: one JSON object a line on standard error, libraries' included."""

import logging
import os
import sys
import time
from contextlib import suppress

import structlog

from gatebell.bus.settings import Settings

_REPEAT_SECONDS = 10


class _Repeats(logging.Filter):
    """A library that retries each second says so each second. Once in a while is enough."""

    def __init__(self) -> None:
        super().__init__()
        self._last: tuple[object, float] = None, 0

    def filter(self, record: logging.LogRecord) -> bool:
        message, at = self._last
        if record.levelno < logging.WARNING:
            return True
        if record.msg == message and time.monotonic() - at < _REPEAT_SECONDS:
            return False
        self._last = record.msg, time.monotonic()
        return True


class _Lines:
    """Takes no lock that a fork could inherit, and drops what a full disk refuses."""

    def msg(self, line: str) -> None:
        with suppress(OSError):
            os.write(sys.stderr.fileno(), f"{line}\n".encode())

    debug = info = warning = error = critical = exception = msg


def configure_logs(service: str, settings: Settings) -> None:
    """Bind `session=` with `structlog.contextvars` and every line carries the session's id."""
    level = logging.getLevelNamesMapping()[settings.log_level.upper()]
    shared: list[structlog.typing.Processor] = [
        structlog.contextvars.merge_contextvars,
        structlog.processors.add_log_level,
        structlog.processors.TimeStamper(fmt="iso"),
        lambda _logger, _method, line: {"service": service, **line},
        structlog.processors.format_exc_info,
    ]
    render = structlog.processors.JSONRenderer()
    structlog.configure(
        processors=[*shared, render],
        wrapper_class=structlog.make_filtering_bound_logger(level),
        logger_factory=lambda *_: _Lines(),
        cache_logger_on_first_use=True,
    )
    handler = logging.StreamHandler(sys.stderr)
    handler.addFilter(_Repeats())
    handler.setFormatter(
        structlog.stdlib.ProcessorFormatter(processor=render, foreign_pre_chain=shared)
    )
    # Libraries tell of every task and request at `info`; only `debug` asks for that much.
    library_level = level if level == logging.DEBUG else max(level, logging.WARNING)
    logging.basicConfig(handlers=[handler], level=library_level, force=True)
    logging.captureWarnings(True)
    logging.raiseExceptions = False
