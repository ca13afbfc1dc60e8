"""What a resource has sold, and the state that it is in, go from one session to the next."""

from hypothesis import given, settings
from hypothesis import strategies as st

from gatebell.market.grid import Grid, Link
from gatebell.market.reserves import Requirement, Reserves, SharedLink
from gatebell.market.resources import Storage, Unit
from gatebell.sequence.needs import needs
from tests.sequence.playing import Market, awarded, buy, sell

PLANT = {"resource": "plant", "capacity_mw": 100}
TOMORROW = "2025-06-12-day-ahead"


def europe(**mw):
    rows = [Requirement(product=name.replace("_", "-"), min_mw=need) for name, need in mw.items()]
    return Market("europe", nodes=["N"], reserves=Reserves(requirements=rows))


def test_each_session_gets_only_the_capacity_that_the_last_left():
    market = europe(fcr=10, afrr_up=60, mfrr_up=60)
    got = [
        awarded(
            market.clear(name, sell("gas", "N", (100, 5), product=product, **PLANT)), 1, product
        )
        for name, product in (("fcr", "fcr"), ("afrr", "afrr-up"), ("mfrr", "mfrr-up"))
    ]
    assert got == [{"gas": 10}, {"gas": 60}, {"gas": 20}]  # and 10 MW of output, for FCR to lower


def test_reserve_takes_headroom_from_energy_in_its_own_block_only():
    market = europe(afrr_up=60)
    market.clear("afrr", sell("gas", "N", (100, 5), product="afrr-up", **PLANT))
    periods = (16, 17)
    auction = market.clear(
        "day-ahead",
        sell("gas", "N", (100, 30), periods=periods, **PLANT),
        buy("town", "N", (500, 90), periods=periods),
    )
    assert [awarded(auction, period)["gas"] for period in periods] == [40, 100]


def test_reserve_is_released_to_the_session_that_activates_it():
    market = europe(afrr_up=60)
    market.clear("afrr", sell("gas", "N", (100, 5), product="afrr-up", **PLANT))
    market.clear("day-ahead", sell("gas", "N", (25, 30), **PLANT), buy("town", "N", (25, 90)))
    market.report("imbalance", "N", -500, during="balancing-001")
    balancing = market.clear("balancing-001", sell("gas", "N", (100, 40), **PLANT))
    assert awarded(balancing) == {"gas": 75}


def test_imported_reserve_keeps_its_share_of_the_link_until_balancing():
    reserves = Reserves(
        requirements=[Requirement(product="afrr-up", region="S", min_mw=30, local_share=0)],
        shared_links=[SharedLink(source="N", to="S")],
    )
    grid = Grid(links=[Link(source="N", to="S", max_mw=100)])
    market = Market("europe", grid=grid, reserves=reserves)
    market.clear("afrr", sell("dam", "N", (30, 2), product="afrr-up"))
    auction = market.clear("day-ahead", sell("wind", "N", (500, 0)), buy("town", "S", (500, 90)))
    assert awarded(auction)["wind"] == 70
    market.report("imbalance", "S", -99, during="balancing-001")
    assert awarded(market.clear("balancing-001")) == {"dam": 30}


@settings(max_examples=15)
@given(st.lists(st.integers(0, 120), min_size=5, max_size=5))
def test_no_resource_is_awarded_past_its_capacity_across_sessions(wanted):
    market = europe(afrr_up=wanted[0], mfrr_up=wanted[1])
    sold = 0
    for name, product in (("afrr", "afrr-up"), ("mfrr", "mfrr-up")):
        auction = market.clear(name, sell("gas", "N", (100, 5), product=product, **PLANT))
        sold += awarded(auction, 1, product).get("gas", 0)
    for name, mw in zip(("day-ahead", "intraday-1", "intraday-2"), wanted[2:], strict=True):
        auction = market.clear(
            name, sell("gas", "N", (100, 5), **PLANT), buy("town", "N", (mw, 90))
        )
        sold += awarded(auction).get("gas", 0)
    assert sold == min(100, sum(wanted))


def hourly():
    plan = {"name": "day-ahead", "opens": "D-2 12:00", "closes": "D-1 12:00"}
    return Market({"sessions": [plan]}, nodes=["N"])


def test_a_store_sells_tomorrow_what_it_charged_before_midnight():
    store = Storage(max_mwh=100, charge_mw=40, discharge_mw=90, charge_efficiency=0.75)
    terms = {"kind": "storage", "resource": "cell", "storage": store}
    market = hourly()
    market.clear(
        "day-ahead",
        buy("battery", "N", (40, 20), periods=[24], **terms),
        sell("wind", "N", (99, 0), periods=[24]),
    )
    morning = market.clear(
        TOMORROW, sell("battery", "N", (90, 30), **terms), buy("town", "N", (99, 80))
    )
    assert awarded(morning)["battery"] == 30


def test_a_unit_started_before_midnight_serves_out_its_minimum_time():
    terms = {"kind": "unit", "resource": "coal", "unit": Unit(min_mw=50, min_up_hours=4)}
    market, hours = hourly(), range(1, 6)
    market.clear(
        "day-ahead",
        sell("coal", "N", (100, 40), periods=[24], **terms),
        buy("town", "N", (80, 90), periods=[24]),
    )
    morning = market.clear(
        TOMORROW,
        sell("coal", "N", (100, 40), periods=hours, **terms),
        sell("wind", "N", (99, 0), periods=hours),
        buy("town", "N", (80, 90), periods=hours),
    )
    assert [awarded(morning, hour).get("coal", 0) for hour in hours] == [50, 50, 50, 0, 0]


def test_a_book_of_plain_curves_needs_nothing_of_the_day_before():
    market = europe()
    tomorrow = market.session(TOMORROW)
    days = [{s.day for s in needs(market.setup, tomorrow, book).results} for book in (None, [])]
    assert [len(found) for found in days] == [2, 1]
