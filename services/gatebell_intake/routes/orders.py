"""Orders: sending, listing, replacing and cancelling."""

from typing import Annotated, Any, Literal, TypeVar

from fastapi import Query, Response
from pydantic_core import to_json

from gatebell.market.api import Orders, Receipt, Receipts
from gatebell.market.errors import InputError, Problem
from gatebell.market.orders import Order
from gatebell.market.trading import ContinuousOrder
from gatebell_intake import books, trading
from gatebell_intake.admission import acting_for
from gatebell_intake.operations import Subject
from gatebell_intake.tally import counted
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
async def submit_orders(visit: KeyHolder, session: str, participant: Owner = None) -> Response:
    """Stores one order or a list: all or none.

    201 means stored. 200 means that all were exact repeats, which holds even after the gate, so
    a request that got no answer can always be sent again.
    """
    receipt = await _store(visit, "add", session, participant, await visit.request.body())
    return answer(receipt, 201 if receipt["stored"] else 200)


@subject.route("POST /v1/orders", dict[str, list[Order]], Receipts, (201, 200))
async def submit_to_auctions(visit: KeyHolder) -> Response:
    """Stores orders for several auctions, named by the keys: all or none."""
    with counted() as tally:
        given = await visit.body(dict[str, list[Order]])
        tally.orders = sum(map(len, given.values()))
        batches = [(await visit.exchange.session(name), orders) for name, orders in given.items()]
        for session, _ in batches:
            if session.process == "continuous":
                message = "is continuous: send its orders to its own route"
                raise InputError(Problem("not-an-auction", message, f"session {session.id!r}"))
        counts = await books.store(visit, "add", batches)
    tally.count("accepted", sum(counts))
    receipts = [
        _receipt(name, orders, n) for (name, orders), n in zip(given.items(), counts, strict=True)
    ]
    return answer({"receipts": receipts}, 201 if any(counts) else 200)


@subject.route(f"GET {_ORDERS}", gives=Orders)
async def list_orders(visit: KeyHolder, session: str, participant: Owner = None) -> Response:
    """The caller's own orders, in order of arrival."""
    found = await visit.exchange.session(session)
    owner = participant if visit.caller.operator else acting_for(visit.caller, participant)
    if found.process == "continuous":
        return answer(Orders(orders=tuple(await trading.read_orders(visit, found, owner))))
    orders = await books.read(visit, found, owner)
    return answer({"orders": [_shown(order) for order in orders]})


@subject.route(f"PUT {_ORDER}", AnyOrder, Receipt)
async def replace_order(
    visit: KeyHolder, session: str, order: str, participant: Owner = None
) -> Response:
    """Replaces an open order. In an auction it then counts as having arrived now."""
    document = _with_id(await visit.request.body(), order)
    return answer(await _store(visit, "replace", session, participant, document))


@subject.route(f"DELETE {_ORDER}", statuses=(204,))
async def cancel_order(
    visit: KeyHolder, session: str, order: str, participant: Owner = None
) -> Response:
    """Withdraws an order. Its id stays used, so that a late retry cannot bring it back."""
    with counted() as tally:
        found = await visit.exchange.session(session)
        cancel = trading.cancel if found.process == "continuous" else books.cancel
        changed = await cancel(visit, found, acting_for(visit.caller, participant), order)
    tally.count("cancelled", changed)
    return Response(status_code=204)


async def _store(
    visit: Visit,
    action: Literal["add", "replace"],
    session: str,
    participant: str | None,
    document: bytes,
) -> dict[str, Any]:
    with counted() as tally:
        found, states = await visit.exchange.session(session), None
        if found.process == "continuous":
            owner = acting_for(visit.caller, participant)
            orders: list[Any] = _one_or_many(ContinuousOrder, document)
            tally.orders = len(orders)
            stored, states = await trading.store(visit, action, found, owner, orders)
        else:
            orders = _one_or_many(Order, document)
            tally.orders = len(orders)
            (stored,) = await books.store(visit, action, [(found, orders)], participant)
    tally.count("accepted" if action == "add" else "replaced", stored)
    receipt = _receipt(session, orders, stored)
    if states is not None:
        receipt["states"] = [state.model_dump(mode="json") for state in states]
    return receipt


def _one_or_many(model: type[Model], document: bytes) -> list[Model]:
    if document.lstrip().startswith(b"["):
        return parse(list[model], document)  # type: ignore[valid-type]
    return [parse(model, document)]


def _with_id(document: bytes, order: str) -> bytes:
    """A replacement may leave out the id that the path gives."""
    given = parse(dict[str, Any], document)
    if given.setdefault("id", order) != order:
        raise InputError(Problem("invalid-value", f"is not {order!r}, as in the path", "id"))
    return to_json(given)


def _receipt(session: str, orders: list[Any], stored: int) -> dict[str, Any]:
    return {"session": session, "orders": [order.id for order in orders], "stored": stored}


def _shown(order: Order) -> dict[str, Any]:
    """Without the many terms that it does not use."""
    shown = order.model_dump(mode="json", exclude_defaults=True)
    shown["steps"] = [{"period": 1} | step for step in shown["steps"]]
    return {"id": order.id, "participant": order.participant, "node": order.node} | shown
