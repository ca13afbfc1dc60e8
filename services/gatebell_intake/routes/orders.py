"""Orders: sending, listing, replacing and cancelling."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Annotated, Any, TypeVar

import orjson
from fastapi import Query, Response

from gatebell.bus.metrics import ORDERS
from gatebell.market.api import Orders, Receipt, Receipts
from gatebell.market.errors import GatebellError, InputError, Problem
from gatebell.market.orders import Order
from gatebell.market.trading import ContinuousOrder
from gatebell_intake import books
from gatebell_intake.admission import acting_for
from gatebell_intake.operations import Subject
from gatebell_intake.problems import status_of
from gatebell_intake.visit import KeyHolder, Visit, answer, parse

subject = Subject("Orders")

Model = TypeVar("Model")
AnyOrder = Order | ContinuousOrder
Owner = Annotated[str | None, Query(description="For the operator: whose orders.")]
_ORDERS = "/v1/sessions/{session}/orders"
_ORDER = _ORDERS + "/{order:path}"


@subject.route(
    f"POST {_ORDERS}", AnyOrder | list[Order] | list[ContinuousOrder], Receipt, (201, 200)
)
async def submit_orders(visit: KeyHolder, session: str) -> Response:
    """Stores one order or a list: all or none.

    201 means stored. 200 means that all were exact repeats, which holds even after the gate, so
    a request that got no answer can always be sent again.
    """
    with _counted() as tally:
        found = await visit.exchange.session(session)
        orders = await _one_or_many(visit, Order)
        tally.orders = len(orders)
        (stored,) = await books.store(visit, "add", [(found, orders)])
    tally.count("accepted", stored)
    return answer(_receipt(session, orders, stored), 201 if stored else 200)


@subject.route("POST /v1/orders", dict[str, list[Order]], Receipts, (201, 200))
async def submit_to_auctions(visit: KeyHolder) -> Response:
    """Stores orders for several auctions, named by the keys: all or none."""
    with _counted() as tally:
        given = await visit.body(dict[str, list[Order]])
        tally.orders = sum(map(len, given.values()))
        batches = [(await visit.exchange.session(name), orders) for name, orders in given.items()]
        for session, _ in batches:
            if session.process == "continuous":
                message = "is continuous: send its orders to its own route"
                raise InputError(Problem("not-an-auction", message, f"session {session.id!r}"))
        counts = await books.store(visit, "add", batches)
    tally.count("accepted", sum(counts))
    receipts = [_receipt(name, orders, n) for (name, orders), n in zip(given.items(), counts, strict=True)]
    return answer({"receipts": receipts}, 201 if any(counts) else 200)


@subject.route(f"GET {_ORDERS}", gives=Orders)
async def list_orders(visit: KeyHolder, session: str, participant: Owner = None) -> Response:
    """The caller's own orders, in order of arrival."""
    found = await visit.exchange.session(session)
    owner = participant if visit.caller.operator else acting_for(visit.caller, participant)
    orders = await books.read(visit, found, owner)
    return answer({"orders": [_shown(order) for order in orders]})


@subject.route(f"PUT {_ORDER}", AnyOrder, Receipt)
async def replace_order(visit: KeyHolder, session: str, order: str) -> Response:
    """Replaces an open order. In an auction it then counts as having arrived now."""
    with _counted() as tally:
        found = await visit.exchange.session(session)
        new = await _replacement(visit, Order, order)
        (stored,) = await books.store(visit, "replace", [(found, [new])])
    tally.count("replaced", stored)
    return answer(_receipt(session, [new], stored))


@subject.route(f"DELETE {_ORDER}", statuses=(204,))
async def cancel_order(
    visit: KeyHolder, session: str, order: str, participant: Owner = None
) -> Response:
    """Withdraws an order. Its id stays used, so that a late retry cannot bring it back."""
    with _counted() as tally:
        found = await visit.exchange.session(session)
        changed = await books.cancel(visit, found, acting_for(visit.caller, participant), order)
    tally.count("cancelled", changed)
    return Response(status_code=204)


class _Tally:
    """Counts a request's orders by outcome. A body that cannot be read counts as one order."""

    orders = 1

    def count(self, outcome: str, changed: int) -> None:
        if changed:
            ORDERS.labels(outcome).inc(changed)
        if changed < self.orders:
            ORDERS.labels("repeated").inc(self.orders - changed)


@contextmanager
def _counted() -> Iterator[_Tally]:
    tally = _Tally()
    try:
        yield tally
    except GatebellError as error:
        outcome = {422: "invalid", 503: "unavailable"}.get(status_of(error), "refused")
        ORDERS.labels("late" if error.code == "gate-closed" else outcome).inc(tally.orders)
        raise


async def _one_or_many(visit: Visit, model: type[Model]) -> list[Model]:
    document = await visit.request.body()
    if document.lstrip().startswith(b"["):
        return parse(list[model], document)  # type: ignore[valid-type]
    return [parse(model, document)]


async def _replacement(visit: Visit, model: type[Model], order: str) -> Model:
    """The body may leave out the id that the path gives."""
    document = await visit.request.body()
    try:
        given = orjson.loads(document)
    except orjson.JSONDecodeError:
        given = None
    if isinstance(given, dict):
        if given.setdefault("id", order) != order:
            raise InputError(Problem("invalid-value", f"is not {order!r}, as in the path", "id"))
        document = orjson.dumps(given)
    return parse(model, document)


def _receipt(session: str, orders: list[Any], stored: int) -> dict[str, Any]:
    return {"session": session, "orders": [order.id for order in orders], "stored": stored}


def _shown(order: Order) -> dict[str, Any]:
    """Without the many terms that it does not use."""
    shown = order.model_dump(mode="json", exclude_defaults=True)
    shown["steps"] = [{"period": 1} | step for step in shown["steps"]]
    return {"id": order.id, "participant": order.participant, "node": order.node} | shown
