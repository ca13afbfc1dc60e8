from gatebell.market.auction import Auction
from gatebell.market.book import Book
from gatebell.market.orders import Order, Step
from gatebell.market.results import Award, Awards

ORDERS = [
    Order(id="a", participant="P", side="buy", steps=[Step(mw=5, price=None, span=2)]),
    Order(id="a", participant="Q", side="sell", kind="block", steps=[Step(mw=1, price=3)]),
    Order(
        id="b", participant="Q", side="sell", kind="block", parent="a", steps=[Step(mw=2, price=3)]
    ),
]


def test_an_auction_survives_json():
    auction = Auction(orders=ORDERS, periods=2)
    assert list(Auction.model_validate_json(auction.model_dump_json()).orders) == ORDERS


def test_a_parent_is_the_participants_own_order():
    assert Book.from_orders(ORDERS).find(2, "a") == 1


def test_a_step_is_listed_in_each_period_it_spans():
    step, period = Book.from_orders(ORDERS).steps.by_period()
    assert (step.tolist(), period.tolist()) == ([0, 0, 1, 2], [1, 2, 1, 1])


def test_a_table_reads_back_its_rows():
    award = Award(order="a", period=1, mw=2, participant="P", node="N", side="buy")
    assert list(Awards.of([award]) + Awards.of([award])) == [award, award]
