import asyncio
import uuid

from gatebell.bus.connection import AsyncBus, RefusedError, UnavailableError
from gatebell.bus.convoy import Convoy
from gatebell.bus.embedded import free_port
from gatebell.bus.ops import Script


def together(url, ops):
    async def send():
        bus = AsyncBus(url, uuid.uuid4().hex)
        convoy = Convoy(bus)
        try:
            return await asyncio.gather(*map(convoy.do, ops), return_exceptions=True)
        finally:
            await bus.close()

    return asyncio.run(send())


def test_one_refusal_in_a_convoy_harms_no_other_operation(redis_url):
    # The comment makes a script that the server has not seen, as after its restart.
    double = Script(
        f"-- {uuid.uuid4()}\nif ARGV[1] == '0' then return refuse('zero', 'no') end\n"
        "return 2 * ARGV[1]"
    )
    for _ in range(2):
        one, zero, five = together(redis_url, [double(n, parse=int) for n in (1, 0, 5)])
        assert (one, five) == (2, 10)
        assert isinstance(zero, RefusedError)


def test_every_operation_in_a_convoy_hears_of_an_outage():
    ops = [Script("return 1")(parse=int)] * 3
    outcomes = together(f"redis://127.0.0.1:{free_port()}", ops)
    assert [type(outcome) for outcome in outcomes] == [UnavailableError] * 3
