"""From a worker's writing of a result to its arrival at 100 connected bots."""

import asyncio
import gc
import re
import time
from contextlib import AsyncExitStack
from pathlib import Path
from urllib.parse import urlsplit

import uvloop
from websockets.asyncio.client import connect

from gatebell.bus.ops import command, session_key
from gatebell.formats.design import design_from
from gatebell.market.grid import Grid, Link
from gatebell.market.setup import MarketSetup
from tests.trading_floor import DAY_AHEAD, FIRST_DAY, floor

TARGET_MS = 50
BOTS, RESULTS, PERIODS, ZONES = 100, 15, 96, "ABC"
TYPES = "result,awards"


def market_setup():
    design = {"name": "feed", "period_minutes": 15, "sessions": [DAY_AHEAD]}
    links = [Link(source=a, to=b, max_mw=100) for a, b in ("AB", "BC")]
    return MarketSetup(
        design=design_from(design, Path(), "the benchmark"),
        first_day=FIRST_DAY,
        days=None,
        nodes=tuple(ZONES),
        grid=Grid(links=links),
    )


def order_of(number, bot):
    steps = [{"period": p, "mw": 10, "price": number + p / 10} for p in range(1, PERIODS + 1)]
    place = {"participant": bot.id, "node": ZONES[number % len(ZONES)]}
    return {"id": "day", "side": ("buy", "sell")[number % 2], "steps": steps, **place}


async def by_websocket(stack, url, bot, after):
    address = f"ws{url[4:]}/v1/ws?after={after}&types={TYPES}"
    line = await stack.enter_async_context(
        connect(address, additional_headers=bot.headers, proxy=None)
    )

    async def receive():
        return await line.recv(decode=False)

    return receive


async def by_long_poll(stack, url, bot, after):
    """Bare HTTP: a hundred full clients in this one process would mostly time each other."""
    address = urlsplit(url)
    reader, writer = await asyncio.open_connection(address.hostname, address.port, limit=2**20)
    stack.callback(writer.close)

    async def receive():
        nonlocal after
        head = f"GET /v1/events?after={after}&wait=60&types={TYPES} HTTP/1.1\r\nHost: market\r\n"
        writer.write(f"{head}Authorization: Bearer {bot.key}\r\n\r\n".encode())
        length = re.search(rb"content-length: (\d+)", await reader.readuntil(b"\r\n\r\n"))
        page = await reader.readexactly(int(length[1]))
        after = int(page[page.rindex(b":") + 1 : -1])
        return page

    return receive


async def arrival_ms(receive):
    """When a bot has both the public prices and its own awards, which follow them."""
    while b'"type":"awards"' not in await receive():
        pass
    return time.time() * 1000


async def measure(market, bots, transport):
    operator, delays = market.operator, []
    orders = [order_of(number, bot) for number, bot in enumerate(bots)]
    async with AsyncExitStack() as stack:
        after = operator.clock().last_event
        lines = [await transport(stack, market.url, bot, after) for bot in bots]
        for _ in range(RESULTS):
            session = market.next_auction()
            arrivals = asyncio.gather(*map(arrival_ms, lines))
            await asyncio.to_thread(operator.submit, session.id, orders)
            await asyncio.to_thread(operator.advance, session.closes)
            written = command("HGET", session_key(session.id), "clear_ended", parse=float)
            written_ms = market.platform.bus.do(written)
            delays += [arrived - written_ms for arrived in await arrivals]
    return sorted(delays)


def main():
    print(f"{RESULTS} results of {len(ZONES)} zones and {PERIODS} periods, each to {BOTS} bots")
    with floor(market_setup(), without=("intraday", "reserve", "matcher"), fsync=True) as market:
        bots = [market.trader() for _ in range(BOTS)]
        gc.freeze()
        for name, transport in (("WebSocket", by_websocket), ("long polling", by_long_poll)):
            delays = uvloop.run(measure(market, bots, transport))
            median, p99 = (delays[int(share * len(delays))] for share in (0.5, 0.99))
            print(f"{name:14}median {median:5.1f} ms, p99 {p99:5.1f} ms (target {TARGET_MS})")


if __name__ == "__main__":
    main()
