"""One participant's odd order never fails a session."""

import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st
from pydantic import ValidationError

from gatebell.auctioneer import decide
from gatebell.formats.design import read_design
from gatebell.market.auction import Auction
from gatebell.market.checks.auction import check_order
from gatebell.market.checks.setup import check_session_order
from gatebell.market.errors import InfeasibleError
from gatebell.market.grid import Grid, Line
from gatebell.market.reserves import Requirement, Reserves
from gatebell.market.resources import Storage, Unit
from gatebell.market.setup import MarketSetup
from gatebell.sequence.deciding import decide_session
from gatebell.sequence.inputs import Inputs
from tests.sequence.playing import Market, awarded, buy, order, prices, sell, told

SOUND = (sell("gas", "N", (100, 50)), buy("town", "N", (60, 90)))


def clear(*odd):
    return Market("europe", nodes=["N"]).clear("day-ahead", *SOUND, *odd)


def test_blocks_whose_parent_is_gone_are_left_out():
    child = sell("odd", "N", (10, 1), kind="block", name="child", parent="gone")
    grandchild = sell("odd", "N", (10, 1), kind="block", name="grandchild", parent="child")
    decision = clear(child, grandchild)
    assert awarded(decision) == {"gas": 60, "town": -60}
    assert told(decision) == [
        "odd: left out: parent 'gone' is not in the book",
        "odd: left out: its parent 'child' was left out",
    ]


def test_a_store_that_cannot_reach_its_final_level_is_left_out_alone():
    store = Storage(max_mwh=100, final_mwh=100, charge_mw=1, discharge_mw=1)
    loyal = sell("coal", "N", (20, 70), kind="unit", unit=Unit(min_mw=20, on_periods=[1]))
    decision = clear(buy("odd", "N", (1, 99), kind="storage", storage=store), loyal)
    assert awarded(decision) == {"gas": 40, "coal": 20, "town": -60}
    assert [notice.participant for notice in decision.notices] == ["odd"]


def test_a_fixed_load_beyond_all_supply_is_shed_at_the_cap():
    decision = clear(buy("odd", "N", (900, None), kind="load"))
    assert (awarded(decision), prices(decision)) == ({"gas": 100, "odd": -100}, {"N": 4000})


def test_a_unit_that_must_make_more_than_anyone_buys_need_not_run():
    decision = clear(sell("odd", "N", (900, 1), kind="unit", unit=Unit(min_mw=900, must_run=True)))
    assert awarded(decision) == {"gas": 60, "town": -60}
    assert "duties to run are lifted" in told(decision)[0]


def test_the_auction_that_is_stored_gives_the_same_result_again():
    decision = clear(buy("odd", "N", (900, None), kind="load"))
    stored = Auction.model_validate_json(decision.auction.model_dump_json())
    assert decide(stored).awards == decision.result.awards


def test_a_market_of_one_given_auction_keeps_its_hard_limits():
    orders = (*SOUND, buy("odd", "N", (900, None), kind="load"))
    setup = MarketSetup.of_auction(Auction(orders=orders))
    with pytest.raises(InfeasibleError):
        decide_session(setup, setup.sessions(setup.first_day)[0], Inputs(orders=orders))


sizes = st.sampled_from([0, 5, 40, 5000])
units = st.fixed_dictionaries(
    {"min_mw": sizes},
    optional={
        "max_mw": sizes,
        "must_run": st.booleans(),
        "must_take": st.booleans(),
        "initial_mw": sizes,
        "initial_hours": st.just(0),
        "min_up_hours": st.sampled_from([1, 30]),
        "min_down_hours": st.sampled_from([1, 30]),
        "on_periods": st.just((1,)),
        "start_cost": sizes,
    },
)
stores = st.fixed_dictionaries(
    dict.fromkeys(("charge_mw", "discharge_mw"), sizes) | {"max_mwh": st.just(40)},
    optional=dict.fromkeys(("final_mwh", "initial_mwh"), st.sampled_from([0, 40])),
)
named = {"resource": st.sampled_from(["x", "y"])}
ramps = {"ramp_up_mw": sizes, "ramp_down_mw": sizes}
terms = st.one_of(
    st.fixed_dictionaries({"kind": st.just("unit"), "unit": units} | named, optional=ramps),
    st.fixed_dictionaries({"kind": st.just("storage"), "storage": stores} | named),
    st.fixed_dictionaries({"kind": st.sampled_from(["load", "cut", "reduce", "block"])} | named),
    st.fixed_dictionaries(named, optional={"capacity_mw": sizes} | ramps),
    st.fixed_dictionaries({"product": st.integers(0, 3)} | named, optional={"capacity_mw": sizes}),
    st.just({"virtual": True}),
)
odd_orders = st.lists(
    st.tuples(
        st.sampled_from(["sell", "sell", "buy"]),
        st.sampled_from("NS"),
        st.tuples(sizes, st.sampled_from([None, -150, 30, 1000])),
        terms,
    ),
    min_size=2,
    max_size=6,
)


def accepted(session, rows):
    """Those that intake would take."""
    for number, (side, node, step, given_terms) in enumerate(rows):
        periods = range(1, min(session.periods, 2) + 1)
        if "product" in given_terms and session.products:
            product = session.products[given_terms["product"] % len(session.products)]
            given_terms = given_terms | {"product": product.name}
        try:
            made = order("odd", side, node, step, periods=periods, name=str(number), **given_terms)
        except ValidationError:
            continue
        faults = check_order(made, session.rules, session.periods, None, session.products)
        if not faults and not check_session_order(session, made):
            yield made


DAYS = {
    "caiso": ("day-ahead", "residual-commitment", "real-time-001", "dispatch-001"),
    "mibel": ("day-ahead", "secondary", "intraday-1", "balancing-001"),
    "europe": ("afrr", "day-ahead", "intraday-1", "balancing-001"),
}


@pytest.mark.parametrize("design", DAYS)
@settings(max_examples=8, phases=[Phase.generate])
@given(books=st.lists(odd_orders, min_size=4, max_size=4))
def test_no_orders_that_pass_intake_fail_any_session_of_a_day(design, books):
    rows = [Requirement(product=p.name, min_mw=10) for p in read_design(design).products]
    grid = Grid(lines=[Line(source="N", to="S", x=0.1, max_mw=30)])
    market = Market(design, grid=grid, reserves=Reserves(requirements=rows))
    market.report("imbalance", "S", -12, during="day-ahead")
    market.report("load-forecast", "S", 50, during=DAYS[design][-1])
    for name, book in zip(DAYS[design], books, strict=True):
        session = market.session(name)
        sound = SOUND if session.role == "energy" else ()
        orders = (*sound, *accepted(session, book)) if session.takes_orders else ()
        decision = market.clear(name, *orders)
        assert decision.result.audit.passed
        assert {notice.participant for notice in decision.notices} <= {"odd"}
