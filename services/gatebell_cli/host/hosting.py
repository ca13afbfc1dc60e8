"""What every service gets around it: settings, logs, metrics, health checks and a heartbeat."""

import gc
import os
import signal
import sys
import tempfile
import time
from collections.abc import Callable
from contextlib import ExitStack, suppress
from functools import partial
from importlib import import_module
from pathlib import Path

import structlog

from gatebell.bus.connection import Bus, UnavailableError
from gatebell.bus.health import durability_warnings
from gatebell.bus.logs import configure_logs
from gatebell.bus.market import Market, open_market, read_market
from gatebell.bus.presence import Heartbeat
from gatebell.bus.settings import Settings, misspelt, read_settings
from gatebell.market.errors import InputError
from gatebell_cli.console import print_json

Serve = Callable[[Settings, Callable[[], None]], None]

_METRICS_DIR = "PROMETHEUS_MULTIPROC_DIR"
_MODULES = {
    "intake": "gatebell_intake.main",
    "scheduler": "gatebell_scheduler.service",
    "matcher": "gatebell_clearing.matcher.service",
    "settlement": "gatebell_settlement.service",
}
_NEEDED = {"intake": ("operator_key", "database_url"), "settlement": ("database_url",)}


def host(service: str, as_json: bool) -> None:
    """Returns after SIGTERM or SIGINT, once the work in hand is done."""
    settings = read_settings()
    for name in ("redis_url", *_NEEDED.get(service, ())):
        settings.require(name)
    configure_logs(service, settings)
    for warning in misspelt():
        structlog.get_logger().warning(warning)
    # Until the service takes these over, there is no work in hand to finish.
    for signum in (signal.SIGTERM, signal.SIGINT):
        signal.signal(signum, lambda *_: sys.exit(0))
    heartbeat = Heartbeat(service, settings)

    def on_ready() -> None:
        if heartbeat.start() and as_json:
            print_json({"service": service, "pid": os.getpid()})

    with ExitStack() as stack:
        if given := os.environ.get(_METRICS_DIR):
            Path(given).mkdir(parents=True, exist_ok=True)
        else:
            folder = tempfile.TemporaryDirectory(prefix="gatebell-metrics-")
            os.environ[_METRICS_DIR] = stack.enter_context(folder)
        if settings.metrics_port:
            from gatebell_cli.host.probes import serve_probes

            serve_probes(settings.host, settings.metrics_port, heartbeat)
        # What imports make is never garbage, and collecting among it slows start-up by a fifth.
        gc.disable()
        serve = entry_point(service)
        gc.freeze()
        gc.set_threshold(20_000)
        gc.enable()
        _await_market(service, settings)
        serve(settings, on_ready)


def entry_point(service: str) -> Serve:
    if service in _MODULES:
        return import_module(_MODULES[service]).serve  # type: ignore[no-any-return]
    from gatebell_clearing.service import serve as serve_queue

    return partial(serve_queue, queue=service.replace("-", "_"))


def _await_market(service: str, settings: Settings) -> None:
    """Refuses a newer format at once. The first scheduler to find Redis empty opens the market."""
    bus = Bus.of(settings)
    if service != "scheduler":
        with suppress(UnavailableError):
            bus.do(read_market())
        return
    while True:
        try:
            if (market := bus.do(read_market())) is None:
                from gatebell_cli.launch.sources import market_to_serve

                bus.do(open_market(*market_to_serve(settings)))
            elif settings.input:
                _warn_of_other_input(settings, market)
            for warning in durability_warnings(bus):
                structlog.get_logger().warning(warning)
        except UnavailableError as error:
            structlog.get_logger().warning("waiting for Redis", reason=str(error))
            time.sleep(1)
        else:
            return


def _warn_of_other_input(settings: Settings, market: Market) -> None:
    """Gates must go on sealing, so an input that has changed or gone does not stop the start."""
    from gatebell_cli.launch.sources import market_to_serve

    with suppress(InputError):
        if market_to_serve(settings)[0].setup.model_dump_json() == market.setup.model_dump_json():
            return
    structlog.get_logger().warning(
        "GATEBELL_INPUT is not the market that Redis holds, which goes on as it was opened; "
        "set a new GATEBELL_NAMESPACE to open another"
    )
