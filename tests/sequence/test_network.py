"""A session gets the network that earlier sessions, trades and outages left."""

from datetime import date

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from gatebell.market.grid import Grid, Link
from gatebell.sequence.needs import needs
from gatebell.sequence.network import capacity_left
from gatebell.sequence.transport import transport
from tests.sequence.playing import Market, awarded, buy, prices, sell

LINK = Grid(links=[Link(source="N", to="S", max_mw=100)])


def export(mw, periods=(1,), way="NS"):
    """A trade that wants to send `mw` from one zone to the other."""
    return (
        sell("wind", way[0], (mw, 10), periods=periods),
        buy("town", way[1], (mw, 90), periods=periods),
    )


def left(market, period=1, name="continuous"):
    session = market.session(name)
    earlier = market.inputs(session).earlier
    return capacity_left(market.setup, session, earlier, market.conditions)["N", "S", period]


def test_an_intraday_auction_gets_what_the_day_ahead_auction_left():
    market = Market("europe", grid=LINK)
    market.clear("day-ahead", *export(70))
    assert awarded(market.clear("intraday-1", *export(500))) == {"wind": 30, "town": -30}
    assert awarded(market.clear("intraday-2", *export(500, way="SN")))["wind"] == 200


def test_a_session_that_starts_at_noon_finds_the_flows_of_noon():
    market = Market("europe", grid=LINK)
    market.clear("day-ahead", *export(70, periods=[49]))
    later = market.clear("intraday-3", *export(500, periods=[1, 2]))
    assert [awarded(later, period)["wind"] for period in (1, 2)] == [30, 100]


def test_continuous_trades_and_auctions_share_the_links():
    market = Market("europe", grid=LINK)
    market.clear("day-ahead", *export(70))
    assert (left(market), left(market, 2)) == ((-170, 30), (-100, 100))
    market.flows[market.session("continuous").id] = {("N", "S", 1): 20.0}
    assert awarded(market.clear("intraday-2", *export(500)))["wind"] == 10


def test_an_hourly_flow_takes_capacity_in_both_its_half_hours():
    market = Market("gb", grid=LINK)
    market.clear("day-ahead", *export(70, periods=[2]))
    later = market.clear("half-hourly", *export(500, periods=range(1, 6)))
    assert [awarded(later, p)["wind"] for p in range(1, 6)] == [100, 100, 30, 30, 100]


def test_an_hourly_auction_gets_the_narrower_of_its_half_hours():
    narrow = Link(source="N", to="S", period=2, max_mw=40)
    market = Market("gb", grid=Grid(links=[*LINK.links, narrow]))
    auction = market.clear("day-ahead", *export(500, periods=[1, 2]))
    assert [awarded(auction, period)["wind"] for period in (1, 2)] == [40, 100]


def test_the_25th_hour_repeats_the_capacity_of_the_24th():
    links = [Link(source="N", to="S", period=period, max_mw=period) for period in range(1, 25)]
    market = Market("nordpool", date(2025, 10, 26), grid=Grid(links=links))
    assert [left(market, period)[1] for period in (1, 24, 25)] == [1, 24, 24]


def test_mibels_first_intraday_session_shares_the_evening_with_the_day_before():
    market = Market("mibel", grid=LINK)
    market.clear("day-ahead", *export(70, periods=[21]))
    market.clear("2025-06-12-day-ahead", *export(10))
    reaching = market.clear("2025-06-12-intraday-1", *export(500, periods=[1, 2, 5]))
    assert [awarded(reaching, period)["wind"] for period in (1, 2, 5)] == [30, 100, 90]
    evening = market.session("balancing-021")
    assert "2025-06-12-intraday-1" in [s.id for s in needs(market.setup, evening).results]
    assert awarded(market.clear("balancing-021", *export(500))) == {}


def test_an_outage_stops_further_trade_but_undoes_none():
    market = Market("europe", grid=LINK)
    market.clear("day-ahead", *export(70))
    market.report("outage", "S-N", 40, during="balancing-001")
    later = market.clear("intraday-1", *export(500, periods=[1, 2]))
    assert (awarded(later), awarded(later, 2)["wind"]) == ({}, 100)


def test_balancing_trades_back_what_a_failed_link_cannot_carry():
    market = Market("europe", grid=LINK)
    market.clear("day-ahead", *export(70))
    market.report("outage", "N-S", 40, during="balancing-001")
    balancing = market.clear("balancing-001", buy("dam", "N", (99, 5)), sell("gas", "S", (99, 80)))
    assert awarded(balancing) == {"dam": -30, "gas": 30}
    assert prices(balancing) == {"N": 5, "S": 80}


def test_redispatch_mends_an_auction_that_ignored_the_network():
    copper = {"name": "day-ahead", "rules": {"network": "none"}}
    market = Market({"extends": "mibel", "sessions": [copper]}, grid=LINK)
    assert awarded(market.clear("day-ahead", *export(130)))["wind"] == 130
    offers = buy("wind", "N", (99, 5)), sell("gas", "S", (20, 60)), sell("oil", "S", (99, 80))
    assert awarded(market.clear("redispatch", *offers)) == {"wind": -30, "gas": 20, "oil": 10}
    assert awarded(market.clear("intraday-2", *export(500))) == {}
    assert awarded(market.clear("balancing-001", *offers)) == {}


zones = st.sampled_from("ABC")
books = st.lists(
    st.tuples(st.sampled_from([sell, buy]), zones, st.integers(1, 300), st.integers(0, 99)),
    max_size=6,
)


@settings(max_examples=25)
@given(st.lists(books, min_size=4, max_size=4))
def test_no_run_of_sessions_overfills_a_link(rounds):
    widths = {("A", "B"): 50, ("B", "C"): 80, ("A", "C"): 20}
    links = [Link(source=a, to=b, max_mw=mw) for (a, b), mw in widths.items()]
    market, flows = Market("europe", grid=Grid(links=links)), dict.fromkeys(widths, 0.0)
    names = ("day-ahead", "intraday-1", "intraday-2", "balancing-001")
    for name, book in zip(names, rounds, strict=True):
        orders = [side(f"p{i}", zone, (mw, p)) for i, (side, zone, mw, p) in enumerate(book)]
        for flow in market.clear(name, *orders).result.flows:
            flows[flow.source, flow.to] += flow.mw * (flow.period == 1)
        assert all(abs(flows[pair]) <= mw + 1e-5 for pair, mw in widths.items())


@given(
    st.fixed_dictionaries(dict.fromkeys("ABCD", st.integers(-50, 50))),
    st.dictionaries(st.sampled_from(["AB", "BC", "CD", "DA", "AC"]), st.integers(0, 30)),
)
def test_transport_leaves_unserved_only_what_the_tightest_cut_demands(surplus, widths):
    moved = transport(surplus, {(a, b): (-mw, mw) for (a, b), mw in widths.items()})
    areas = [{n for bit, n in enumerate("ABCD") if mask >> bit & 1} for mask in range(16)]

    def deficit(area):
        imports = sum(mw for (a, b), mw in widths.items() if (a in area) != (b in area))
        return -sum(surplus[node] for node in area) - imports

    assert moved.short_mw == pytest.approx(max(map(deficit, areas)))
    assert moved.short_mw == pytest.approx(deficit(moved.cut_off))
