"""The sync and the async client."""

import asyncio
import subprocess
import sys

import pytest

from gatebell.bus.embedded import free_port
from gatebell.client import ApiError, AsyncClient, Client, UnreachableError
from gatebell.market.errors import InputError
from gatebell.market.orders import Order, Step
from tests.trading_floor import order


def test_importing_the_client_loads_no_solver_celery_or_sql():
    heavy = [
        "pyomo",
        "highspy",
        "piqp",
        "casadi",
        "scipy",
        "polars",
        "celery",
        "redis",
        "sqlalchemy",
        "fastapi",
    ]
    program = "import sys, gatebell.client; print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True).stdout
    assert "gatebell.client" in loaded.split()
    assert not set(heavy) & set(loaded.split())


def test_the_async_client_trades_with_the_same_calls(daily_floor):
    trader, session = daily_floor.trader(), daily_floor.next_auction()
    offer = Order(id="offer", node="A", side="sell", steps=[Step(mw=30, price=12)])

    async def trade():
        async with AsyncClient(daily_floor.url, trader.key) as client:
            feed = client.follow((await client.clock()).last_event, types=["awards"])
            await client.submit(session.id, [offer, order("bid", "buy", 20, 40)])
            await client.with_key(daily_floor.platform.operator_key).advance(session.closes)
            with pytest.raises(ApiError) as caught:
                await client.cancel(session.id, "offer")
            assert caught.value.code == "gate-closed"
            return await anext(feed)

    awarded = asyncio.run(trade())
    assert {award.order: award.mw for award in awarded.awards} == {"offer": 20, "bid": 20}


def test_a_refusal_carries_the_servers_code_and_each_fault(daily_floor):
    with pytest.raises(ApiError, match="node 'C'") as caught:
        daily_floor.trader().submit(daily_floor.next_auction().id, [order(node="C")])
    assert (caught.value.status, caught.value.code) == (422, "unknown-node")
    assert [fault.code for fault in caught.value.errors] == ["unknown-node"]


def test_a_market_that_is_not_there_is_named_and_the_key_is_not():
    url = f"http://127.0.0.1:{free_port()}"
    with Client(url, "gb_hush", retry_seconds=0.1) as client, pytest.raises(UnreachableError) as e:
        client.clock()
    assert url in str(e.value)
    assert "gb_hush" not in str(e.value)


@pytest.mark.parametrize(("url", "key"), [("localhost:8000", "k"), ("http://127.0.0.1", "a\nb")])
def test_an_unusable_address_or_key_is_refused_at_once(url, key):
    with pytest.raises(InputError):
        Client(url, key)
