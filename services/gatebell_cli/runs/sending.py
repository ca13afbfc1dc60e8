"""Sends an auction's book through intake, as the operator on everyone's behalf."""

from collections.abc import Iterator

from gatebell.client import Client
from gatebell.market.auction import Auction
from gatebell.market.book import Book
from gatebell.market.orders import Order

_STEPS_PER_REQUEST = 5000


def send_book(url: str, operator_key: str, auction: Auction) -> None:
    """Orders that are there already are exact repeats, so this can be done again."""
    with Client(url, operator_key, timeout_seconds=300) as operator:
        for session in operator.sessions("open"):
            for batch in _batches(auction.orders):
                operator.submit(session.id, batch)


def _batches(book: Book) -> Iterator[list[Order]]:
    """In the book's order. No cut is made where it would part a block from its parent."""
    batch: list[Order] = []
    steps = reach = 0
    for index, order in enumerate(book):
        batch.append(order)
        steps += len(order.steps)
        reach = max(reach, book.find(index, order.parent) or 0)
        if steps >= _STEPS_PER_REQUEST and reach <= index:
            yield batch
            batch, steps = [], 0
    if batch:
        yield batch
