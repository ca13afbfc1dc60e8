"""Stores, replaces, cancels and lists the orders of auctions."""

from collections import defaultdict
from collections.abc import Mapping, Sequence

from pydantic import TypeAdapter

from gatebell.bus import orders as book
from gatebell.bus.connection import RefusedError
from gatebell.bus.orders import Action, Change
from gatebell.market.orders import Order
from gatebell.market.session import Session
from gatebell.market.trading import exposure_cents
from gatebell_intake import admission
from gatebell_intake.visit import Visit

BOOK = "book"

Batch = tuple[Session, Sequence[Order]]


async def store(
    visit: Visit, action: Action, batches: Sequence[Batch], participant: str | None = None
) -> list[int]:
    """Adds or replaces all of the orders or none. Counts, by batch, those that were no repeats."""
    setup, settings = await visit.exchange.setup(), visit.exchange.settings
    groups: list[tuple[int, Session, str, list[Order]]] = []
    for index, (session, given) in enumerate(batches):
        orders = [admission.owned(order, visit.caller, participant) for order in given]
        admission.check_auction_orders(
            orders, session, setup, visit.caller, settings.max_order_steps
        )
        by_owner = defaultdict(list)
        for order in orders:
            by_owner[order.participant].append(order)
        groups += ((index, session, owner, own) for owner, own in by_owner.items())

    async def attempt() -> list[int]:
        changes = [await _checked(visit, action, *group[1:]) for group in groups]
        most_open = 0 if visit.caller.operator else settings.max_open_orders
        return await visit.exchange.convoy.do(book.change(action, changes, most_open))

    try:
        counts = await visit.without_conflict(attempt)
    except RefusedError as error:
        await _raise_unless_repeats(visit, error, [group[1::2] for group in groups])
        return [0] * len(batches)
    stored = [0] * len(batches)
    for (index, *_), count in zip(groups, counts, strict=True):
        stored[index] += count
    return stored


async def cancel(visit: Visit, session: Session, owner: str, order: str) -> int:
    async def attempt() -> list[int]:
        version = await _version(visit, session, owner, {order: None})
        return await visit.do(
            book.change("cancel", [Change(session.id, owner, {order: b""}, version)])
        )

    try:
        return (await visit.without_conflict(attempt))[0]
    except RefusedError as error:
        raise await visit.exchange.in_hindsight(session, error) from None


async def read(visit: Visit, session: Session, owner: str | None) -> list[Order]:
    """One participant's orders, or everyone's, in order of arrival."""
    live = book.read_book(session.id) if owner is None else book.read_own(session.id, owner)
    orders = await visit.do(live) or await _archived(visit, session)
    return [order for order in orders if owner in (None, order.participant)]


async def _checked(
    visit: Visit, action: Action, session: Session, owner: str, orders: Sequence[Order]
) -> Change:
    version = None
    if action == "replace" or any(map(admission.refers_to_others, orders)):
        version = await _version(visit, session, owner, {o.id: o for o in orders}, action == "add")
    paid = session.role != "notification"
    entries = {
        order.id: book.entry(
            order, exposure_cents(order, session.rules) * paid, admission.is_linked(order)
        )
        for order in orders
    }
    return Change(session.id, owner, entries, version)


async def _version(
    visit: Visit,
    session: Session,
    owner: str,
    changed: Mapping[str, Order | None],
    adding: bool = False,
) -> int | None:
    """Checks the owner's linked orders as they would be, and says which version it saw."""
    if visit.caller.operator and (await visit.exchange.setup()).shared_names:
        # A file's orders may refer to other participants', and were checked as one book.
        return None
    version, linked = await visit.do(book.read_linked(session.id, owner))
    stored = {order.id: order for order in linked}
    after = {**changed, **stored} if adding else {**stored, **changed}
    if after != stored and (stored or any(changed.values())):
        kept = [order for order in after.values() if order and admission.is_linked(order)]
        admission.check_linked(kept)
    return version


async def _archived(visit: Visit, session: Session) -> list[Order]:
    document = await visit.exchange.archived(session, BOOK)
    return TypeAdapter(list[Order]).validate_json(document) if document else []


async def _raise_unless_repeats(visit: Visit, error: RefusedError, batches: list[Batch]) -> None:
    """An exact repeat stays harmless after its session has been archived."""
    if error.code != "gate-not-open":
        raise error
    for session, orders in batches:
        archived = set(map(book.document, await _archived(visit, session)))
        if not archived.issuperset(map(book.document, orders)):
            raise await visit.exchange.in_hindsight(session, error)
