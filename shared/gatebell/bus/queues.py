"""The Celery application and its queues, one for each kind of worker."""

from typing import TYPE_CHECKING, Any

from gatebell.bus.ops import Op, Script
from gatebell.bus.settings import Settings

if TYPE_CHECKING:
    from gatebell.bus.work import Stage

QUEUES = ("day_ahead", "intraday", "reserve", "settlement")
TASKS: dict["Stage", str] = {"clear": "gatebell.clear", "settle": "gatebell.settle"}
ARCHIVE_TASK = "gatebell.archive"

_DEPTHS = Script("""
local depths = {}
for i, queue in ipairs(ARGV) do depths[i] = redis.call('LLEN', key('celery:' .. queue)) end
return depths
""")


def depths() -> Op[dict[str, int]]:
    """How many tasks wait in each queue."""
    return _DEPTHS(*QUEUES, parse=lambda reply: dict(zip(QUEUES, reply, strict=True)))


def celery_app(settings: Settings) -> Any:
    """Tasks carry only a session's id, and answer through the bus, so there is no backend."""
    from celery import Celery

    from gatebell.bus.connection import key_prefix

    url = _verified(settings.require("redis_url"))
    app = Celery("gatebell", broker=url, fixups=[], set_as_current=True)
    app.conf.update(
        # These outrank a CELERY_BROKER_URL that is set for some other program.
        broker_read_url=url,
        broker_write_url=url,
        accept_content=["json"],
        task_serializer="json",
        task_ignore_result=True,
        task_publish_retry=False,
        # With late acknowledgement, a worker takes a task only when it is free to run it.
        task_acks_late=True,
        worker_prefetch_multiplier=1,
        worker_enable_remote_control=False,
        worker_hijack_root_logger=False,
        worker_redirect_stdouts=False,
        worker_lost_wait=0.5,
        worker_proc_alive_timeout=60,
        worker_cancel_long_running_tasks_on_connection_loss=False,
        broker_connection_retry_on_startup=True,
        broker_connection_max_retries=None,
        broker_channel_error_retry=True,
        broker_transport_options={
            "global_keyprefix": key_prefix(settings.namespace) + "celery:",
            "priority_steps": [0],
            # Leases bring lost tasks back. Kombu's own record of them in Redis is not needed,
            # and an acknowledgement that failed there would stop the worker consuming for good.
            "ack_emulation": False,
            "interval_start": 0.25,
            "interval_step": 0.25,
            "interval_max": 1,
            "socket_connect_timeout": 2,
            "socket_timeout": 10,
            "socket_keepalive": True,
        },
    )
    return app


def _verified(url: str) -> str:
    """Unless told to, Celery does not check the server's certificate as the Redis client does."""
    if url.startswith("rediss://") and "ssl_cert_reqs=" not in url:
        return f"{url}{'&' if '?' in url else '?'}ssl_cert_reqs=required"
    return url
