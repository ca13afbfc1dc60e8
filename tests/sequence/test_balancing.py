from datetime import date

import pytest

from gatebell.market.grid import Grid, Link
from gatebell.market.reserves import Requirement, Reserves
from gatebell.sequence.notifications import notifications
from gatebell.settlement import settle, statements
from tests.sequence.playing import Market, awarded, buy, prices, sell, told

OFFERS = (sell("gas", "N", (30, 60), (50, 90)), buy("coal", "N", (30, 25), (50, 5)))


def needing(*rows):
    return Reserves(requirements=[Requirement(product=name, min_mw=mw) for name, mw in rows])


@pytest.mark.parametrize(
    ("imbalance", "activated", "price"), [(-40.25, {"gas": 40.25}, 90), (20, {"coal": -20}, 25)]
)
def test_balancing_covers_the_imbalance_in_merit_order(imbalance, activated, price):
    market = Market("europe", nodes=["N"])
    market.report("imbalance", "N", 999, during="day-ahead")
    market.report("imbalance", "N", imbalance, during="balancing-002")
    balancing = market.clear("balancing-002", *OFFERS)
    assert (awarded(balancing), prices(balancing)) == (activated, {"N": price})


def test_zones_net_their_imbalances_as_far_as_the_link_allows():
    market = Market("europe", grid=Grid(links=[Link(source="N", to="S", max_mw=100)]))
    market.clear("day-ahead", sell("wind", "S", (90, 0)), buy("town", "N", (90, 50)))
    market.report("imbalance", "S", 35, during="balancing-001")
    market.report("imbalance", "N", -35, during="balancing-001")
    balancing = market.clear("balancing-001", *OFFERS, buy("wind", "S", (90, 0)))
    assert awarded(balancing) == {"gas": 25, "wind": -25}


def test_an_imbalance_beyond_all_offers_takes_them_all_at_the_cap():
    market = Market("europe", nodes=["N"])
    market.report("imbalance", "N", -500, during="balancing-001")
    balancing = market.clear("balancing-001", *OFFERS)
    assert (awarded(balancing), prices(balancing)) == ({"gas": 80}, {"N": 9999})


def test_a_holder_of_reserve_who_offers_too_little_has_the_rest_offered_for_it():
    market = Market("europe", nodes=["N"], reserves=needing(("afrr-up", 50), ("fcr", 5)))
    market.clear("fcr", sell("battery", "N", (5, 9), product="fcr"))
    market.clear("afrr", sell("gas", "N", (50, 7), product="afrr-up"))
    periods = (16, 17)  # the last of the first reserve block, and the first of the second
    market.clear(
        "day-ahead",
        sell("coal", "N", (99, 41), periods=periods),
        buy("town", "N", (50, None), periods=periods),
    )
    market.report("imbalance", "N", -45, during="day-ahead")
    balancing = market.clear("balancing-016", sell("gas", "N", (20, 70)))
    assert [(a.order, a.mw) for a in balancing.result.awards if a.participant == "gas"] == [
        ("sell-energy", 15),
        ("must-offer:up", 30),
    ]
    assert balancing.auction.orders[1].steps[0].price == 41
    assert [line[:21] for line in told(balancing)] == ["gas: you hold reserve"]
    assert awarded(market.clear("balancing-017")) == {}


def test_mibels_secondary_band_obliges_in_its_fixed_ratio():
    market = Market("mibel", nodes=["ES"], reserves=needing(("secondary", 40)))
    market.clear("secondary", sell("dam", "ES", (40, 12), product="secondary", periods=(1, 2)))
    market.report("imbalance", "ES", -99, during="balancing-001")
    market.report("imbalance", "ES", 99, during="balancing-002")
    assert awarded(market.clear("balancing-001")) == {"dam": 40}
    assert awarded(market.clear("balancing-002")) == {"dam": -30}


def test_tertiary_offers_stand_until_their_owner_replaces_them():
    market = Market("mibel", nodes=["ES"])
    market.collect(
        "tertiary",
        sell("gas", "ES", (50, 60), periods=(3, 4)),
        sell("oil", "ES", (50, 80), periods=(3, 4)),
    )
    market.report("imbalance", "ES", -40, during="day-ahead")
    assert awarded(market.clear("balancing-002")) == {}
    assert awarded(market.clear("balancing-003")) == {"gas": 40}
    assert awarded(market.clear("balancing-004", sell("gas", "ES", (50, 95)))) == {"oil": 40}


def test_a_reserve_block_needs_the_most_that_any_of_its_quarter_hours_needs():
    rows = [Requirement(product="fcr", min_mw=10), Requirement(product="fcr", period=17, min_mw=25)]
    market = Market("europe", nodes=["N"], reserves=Reserves(requirements=rows))
    auction = market.clear("fcr", sell("dam", "N", (99, 3), product="fcr", periods=range(1, 7)))
    assert [awarded(auction, period, "fcr")["dam"] for period in (1, 2, 3)] == [10, 25, 10]


@pytest.mark.parametrize(
    ("day", "hours"), [(date(2025, 3, 30), 3), (date(2025, 6, 11), 4), (date(2025, 10, 26), 5)]
)
@pytest.mark.parametrize(("session", "product"), [("fcr", "fcr"), ("afrr", "afrr-up")])
def test_the_night_block_is_paid_for_the_hours_that_it_lasts(day, hours, session, product):
    market = Market("europe", day, nodes=["N"], reserves=needing((product, 10)))
    decision = market.clear(session, sell("dam", "N", (10, 7), product=product))
    paid = statements(settle(decision.auction, decision.result), ["dam"])
    assert next(s.total for s in paid if s.participant == "dam") == 10 * 7 * hours
    assert decision.result.cost == pytest.approx(10 * 7 * hours)


def test_notified_output_and_demand_net_at_a_node():
    session = Market("gb").session("notifications")
    orders = sell("a", "GB", (90, None), periods=(1, 2)), buy("a", "GB", (30, None), periods=[2])
    plans = notifications(session, orders)["a"]
    assert [(plan.start, plan.mw) for plan in plans] == [
        (session.edges[0], 90),
        (session.edges[1], 60),
    ]
