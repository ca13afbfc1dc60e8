"""The player's calls on the market's public API, each with the key of whoever makes it."""

from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor

from gatebell.client.bots.floor import Batch
from gatebell.client.bots.ticket import Draft
from gatebell.client.connection import Client
from gatebell.client.errors import ApiError
from gatebell.market.errors import GatebellError
from gatebell.market.orders import Order
from gatebell.market.session import Session

_CONFLICT = 409
_MOST_PER_CALL = 2000


def enrol(
    operator: Client, name: str, credit_limit: float | None = None, trusted: bool = True
) -> str:
    """The participant's key. One that is known from before a restart gets a new key."""
    try:
        return operator.add_participant(name, credit_limit, trusted).key
    except ApiError as error:
        if error.code != "participant-exists":
            raise
        return operator.renew_key(name).key


class Line:
    """While it is not `live` the player is reliving old turns, and nothing is sent."""

    def __init__(self, operator: Client, firms: Iterable[str]) -> None:
        self.operator, self.live = operator, True
        self._firms = {firm: operator.with_key(enrol(operator, firm)) for firm in firms}

    def publish(self, send: Callable[[list[Draft]], object], rows: Iterable[Draft]) -> None:
        listed = list(rows) if self.live else []
        for first in range(0, len(listed), _MOST_PER_CALL):
            part = listed[first : first + _MOST_PER_CALL]
            try:
                send(part)
            except ApiError as error:
                if error.code != "unknown-party":
                    raise
                # The operator has advanced the clock past an awaited bot that has yet to register.
                owners = dict.fromkeys(row["participant"] for row in part)
                for owner in owners if len(owners) > 1 else ():
                    self.publish(send, (row for row in part if row["participant"] == owner))

    def submit(self, batches: Iterable[Batch]) -> None:
        """Sends while the next is being written. Each kind of session gets its batches in order."""
        with ThreadPoolExecutor(1) as auctions, ThreadPoolExecutor(1) as trading:
            sent = [
                (trading if batch.continuous else auctions).submit(self._send, batch)
                for batch in batches
                if batch.orders and self.live
            ]
        for each in sent:
            each.result()

    def _send(self, batch: Batch) -> None:
        """A running clock may close a gate first; the other sessions still get their orders."""
        client = self._firms[batch.firm]
        try:
            if batch.continuous:
                client.submit(*next(iter(batch.orders.items())))
            else:
                client.submit_many(batch.orders)
        except ApiError as error:
            if error.status != _CONFLICT:
                message = f"the market refused an order of the built-in bot {batch.firm!r}: {error}"
                raise GatebellError(message, error.code) from None
            for session, orders in batch.orders.items() if len(batch.orders) > 1 else ():
                self._send(batch._replace(orders={session: orders}))

    def sign(self, contract: Draft, session: str | None) -> None:
        if not self.live:
            return
        try:
            self._firms[contract["seller"]].propose_contract(contract, session)
            self._firms[contract["buyer"]].confirm_contract(contract["id"], session)
        except ApiError as error:
            if error.status != _CONFLICT:
                message = f"the market refused the contract {contract['id']!r}: {error}"
                raise GatebellError(message, error.code) from None

    def virtual_orders(self, session: Session) -> set[tuple[str, str]]:
        orders = (order for order in self.operator.orders(session.id) if isinstance(order, Order))
        return {(order.participant, order.id) for order in orders if order.virtual}
