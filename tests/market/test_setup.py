from datetime import UTC, date, datetime, timedelta

import pytest

from gatebell.formats.design import read_design
from gatebell.market.auction import Auction
from gatebell.market.book import Book
from gatebell.market.checks.setup import check_condition, check_session_order, check_setup
from gatebell.market.grid import Grid, Line, Link
from gatebell.market.operations import Condition
from gatebell.market.orders import Order, Step
from gatebell.market.reserves import Requirement, Reserves
from gatebell.market.rules import Rules
from gatebell.market.setup import MarketSetup

DAY = date(2025, 6, 11)
GRID = Grid(
    links=[Link(source="N", to="S", max_mw=100)], lines=[Line(id="L", source="S", to="E", x=0.1)]
)


def market(design="europe", **settings):
    return MarketSetup(design=read_design(design), first_day=DAY, **settings)


def order(name="a", price=10, **terms):
    return Order(id=name, side="sell", steps=[Step(mw=1, price=price)], **terms)


@pytest.mark.parametrize("design", ["europe", "caiso"])
def test_a_setup_gives_the_same_sessions_after_being_stored(design):
    setup = market(design, days=2, grid=GRID)
    stored = MarketSetup.model_validate_json(setup.model_dump_json())
    assert stored.sessions(DAY) == setup.sessions(DAY)
    assert stored.nodes == ("E", "N", "S")


def test_a_market_has_sessions_only_on_its_own_days():
    setup = market(days=2)
    assert [len(setup.sessions(DAY + timedelta(n))) for n in (-1, 0, 1, 2)] == [0, 105, 105, 0]
    assert setup.session("2025-06-12-balancing-096").delivery_end == setup.day_edges(DAY)[-1] + (
        timedelta(days=1)
    )
    assert [setup.session(name) for name in ("2025-06-13-fcr", "2025-06-11-x", "")] == [None] * 3


def test_the_clock_starts_an_hour_before_the_first_gate_with_the_auctions_open():
    setup = market()
    assert setup.start == datetime(2025, 6, 10, 5, tzinfo=UTC)
    assert setup.session("2025-06-11-day-ahead").opens < setup.start
    assert (setup.lead_days, market("nordpool").lead_days) == (2, 12)


def test_the_first_intraday_session_reaches_into_the_day_before_only_if_that_day_is_played():
    setup = market("mibel")
    first, second = (setup.session(f"2025-06-{day}-intraday-1") for day in (11, 12))
    assert (first.periods, second.periods) == (24, 28)
    assert first.delivery_start == setup.session("2025-06-11-day-ahead").delivery_start


@pytest.mark.parametrize("start", [None, datetime(2025, 3, 29, 23, tzinfo=UTC)])
@pytest.mark.parametrize(("periods", "minutes"), [(1, 60), (7, 7), (8760, 60), (3, 1440)])
def test_a_bare_auction_is_one_day_ahead_session_of_its_own_periods(start, periods, minutes):
    auction = Auction(
        orders=[order(node="X")],
        periods=periods,
        rules=Rules(period_minutes=minutes),
        start=start,
        timezone="Europe/Rome",
    )
    setup = MarketSetup.model_validate_json(MarketSetup.of_auction(auction).model_dump_json())
    (session,) = setup.sessions(setup.first_day)
    assert (session.kind, session.periods, session.rules) == ("day-ahead", periods, auction.rules)
    assert session.opens <= setup.start < session.closes < session.delivery_start
    assert session.edges[-1] == session.delivery_end
    assert (setup.nodes, setup.auction.start, len(setup.auction.orders)) == (("X",), start, 0)


@pytest.mark.parametrize(("owner", "shared"), [("one", False), ("two", True)])
def test_names_are_shared_only_if_the_book_crosses_owners(owner, shared):
    parent = order("parent", kind="block", participant="one")
    child = order("child", kind="block", participant=owner, parent="parent")
    auction = Auction(orders=Book.from_orders([parent, child], shared_names=True))
    assert MarketSetup.of_auction(auction).shared_names is shared


@pytest.mark.parametrize(
    ("requirement", "reason"),
    [
        ({"product": "spinning"}, "no session buys 'spinning'"),
        ({"product": "fcr", "region": "W"}, "'W', which is neither a node nor a region"),
        ({"product": "fcr", "period": 101}, "period 101, which no day has"),
    ],
)
def test_a_requirement_that_does_not_fit_the_design_is_refused(requirement, reason):
    (problem,) = check_setup(market(reserves=Reserves(requirements=[Requirement(**requirement)])))
    assert reason in problem.message


def test_a_nodal_design_needs_lines():
    (problem,) = check_setup(market("caiso", nodes=("A", "B")))
    assert "needs lines" in problem.message


@pytest.mark.parametrize(
    ("design", "session", "sent", "reason"),
    [
        ("europe", "fcr", order(), "trades only fcr"),
        ("gb", "notifications", order(), "has no price"),
        ("mibel", "tertiary", order(ramp_up_mw=5), "ramp_up_mw does not apply"),
    ],
)
def test_an_order_must_fit_the_role_of_its_session(design, session, sent, reason):
    (problem,) = check_session_order(market(design).session(f"{DAY}-{session}"), sent)
    assert reason in problem.message


@pytest.mark.parametrize(
    ("kind", "name", "mw", "codes"),
    [
        ("imbalance", "N", -5, []),
        ("imbalance", "W", 5, ["unknown-node"]),
        ("outage", "S-N", 40, []),
        ("outage", "L", 0, []),
        ("outage", "L", 40, ["unsupported"]),
        ("outage", "N-E", 0, ["unknown-line"]),
    ],
)
def test_the_operator_reports_only_on_what_the_market_has(kind, name, mw, codes):
    setup = market(grid=GRID)
    end = setup.start + timedelta(hours=1)
    condition = Condition(kind=kind, name=name, start=setup.start, end=end, mw=mw)
    assert [problem.code for problem in check_condition(setup, condition)] == codes
