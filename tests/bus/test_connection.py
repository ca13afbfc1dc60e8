import asyncio

import pytest

from gatebell.bus.connection import AsyncBus, Bus, RefusedError, UnavailableError
from gatebell.bus.embedded import free_port
from gatebell.bus.ops import Key, Script, command, pairs, raw, session_key


def test_scripts_and_commands_name_the_same_keys(bus):
    write = Script("return redis.call('HSET', session_key(ARGV[1], 'book'), 'a', 'b')")
    read = command("HGETALL", session_key("day:1", "book"), parse=pairs)
    assert bus.do_all([write("day:1", parse=int), read]) == [1, {"a": b"b"}]


def test_namespaces_do_not_see_each_other(bus, redis_url):
    bus.do(command("SET", Key("x"), 1, parse=raw))
    assert Bus(redis_url, "another").do(command("GET", Key("x"), parse=raw)) is None


def test_a_refusal_carries_its_code_to_async_callers(bus, redis_url):
    async def refused():
        other = AsyncBus(redis_url, bus.namespace)
        try:
            await other.do(Script("return refuse('late', 'too late')")(parse=raw))
        finally:
            await other.close()

    with pytest.raises(RefusedError, match="too late") as caught:
        asyncio.run(refused())
    assert caught.value.code == "late"


def test_a_missing_server_is_an_outage():
    with pytest.raises(UnavailableError):
        Bus(f"redis://127.0.0.1:{free_port()}").do(command("PING", parse=bool))
