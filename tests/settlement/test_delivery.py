from collections import Counter
from random import Random

import pytest

from gatebell.market.financial import FinancialContract
from gatebell.settlement.corrections import difference
from gatebell.settlement.delivery import Delivery, ReserveCost
from gatebell.settlement.positions import positions
from gatebell.settlement.postings import Quote, Schedule
from tests.settlement.markets import hour, session_id, six_hour_market


def at(hours):
    return int(hour(hours).timestamp())


def sold(name, mw, source="auctions", start=0, hours=6):
    return Schedule(name, "A", source, at(start), hours * 60, mw)


def reference(price, node="A", start=0, hours=6):
    return Quote("reference", node, at(start), hours * 60, price)


def balancing(price, mw, start=0, hours=6):
    return Quote("balancing", "A", at(start), hours * 60, price, mw)


def delivery(metered=(), imbalance=(), **known):
    setup = six_hour_market(imbalance=dict(imbalance))
    meters = {(name, "A", 1): mw for name, mw in dict(metered).items()}
    return Delivery(setup, setup.session(session_id("imbalance")), metered_mw=meters, **known)


def totals(entries):
    sums = Counter()
    for entry in entries:
        sums[entry.participant] += entry.cents
    return {name: cents / 100 for name, cents in sums.items() if name != "operator"}


@pytest.mark.parametrize(
    ("prices", "activation", "short_pays", "long_gets"),
    [
        ("one-price", balancing(80, 5), 80, 80),
        ("one-price", balancing(20, 5), 20, 20),
        ("one-price", balancing(80, 0), 50, 50),
        ("two-price", balancing(80, 5), 80, 50),
        ("two-price", balancing(20, 5), 50, 20),
        ("two-price", balancing(80, 0), 50, 50),
        ("real-time", balancing(80, 0), 80, 80),
    ],
)
def test_imbalance_prices_against_a_reference_of_50(prices, activation, short_pays, long_gets):
    day = delivery(
        {"short": 9, "long": 11},
        {"prices": prices},
        schedules=[sold("short", 10), sold("long", 10)],
        quotes=[reference(50), activation],
    )
    assert totals(day.entries()) == {"short": -6 * short_pays, "long": 6 * long_gets}


@pytest.mark.parametrize(("prices", "mean"), [("one-price", 50), ("real-time", 60)])
def test_several_balancing_prices_are_weighed_by_volume_but_real_time_ones_by_time(prices, mean):
    quotes = [balancing(40, 30, 0, 3), balancing(80, 10, 3, 3)]
    assert totals(delivery({"G": 1}, {"prices": prices}, quotes=quotes).entries()) == {
        "G": 6 * mean
    }


def test_an_activation_that_is_delivered_is_no_imbalance():
    held = [sold("G", 10), sold("G", 12, "activations", start=2, hours=1)]
    assert totals(delivery({"G": 12}, schedules=held, quotes=[reference(50)]).entries()) == {}


def test_a_virtual_sale_is_bought_back_at_the_real_time_price():
    known = {"schedules": [sold("V", 10, "virtual")], "quotes": [reference(50), balancing(42, 0)]}
    entries = delivery({}, {"prices": "real-time"}, **known).entries()
    assert [(e.term, e.mwh, e.cents) for e in entries if e.participant == "V"] == [
        ("virtual-reversal", -60, -252_000)
    ]


@pytest.mark.parametrize(
    ("stand_in", "short_mw"), [("zero", 10), ("notification", 3), ("position", 0)]
)
def test_a_missing_reading_has_a_stand_in(stand_in, short_mw):
    known = {"schedules": [sold("G", 10)], "notified_mw": {("G", "A", 1): 7}}
    day = delivery({}, {"missing_reading": stand_in}, quotes=[reference(50)], **known)
    assert totals(day.entries()).get("G", 0) == -short_mw * 6 * 50


@pytest.mark.parametrize(("system_price", "retailer_gets"), [(66, 4), (63, -8)])
def test_a_future_of_4_mwh_at_65_as_in_soares(system_price, retailer_gets):
    terms = {"seller": "producer", "buyer": "retailer", "mw": 1, "price": 65}
    future = FinancialContract(id="f", kind="future", start=hour(4), end=hour(8), **terms)
    quotes = [reference(system_price, "", hours=24), reference(99, hours=24)]
    paid = totals(delivery(quotes=quotes).entries([future]))
    assert paid == {"retailer": retailer_gets, "producer": -retailer_gets}


@pytest.mark.parametrize(("option", "gets"), [(False, 30 - 10), (True, 30)])
def test_an_option_is_judged_in_each_period_of_the_reference_auction(option, gets):
    terms = {"seller": "operator", "buyer": "T", "mw": 1, "price": 0, "source": "A", "node": "B"}
    right = FinancialContract(
        id="r", kind="transmission-right", start=hour(-99), end=hour(99), option=option, **terms
    )
    quotes = [reference(50, start=h, hours=1) for h in (0, 1)]
    quotes += [reference(80, "B", 0, 1), reference(40, "B", 1, 1)]
    assert totals(delivery(quotes=quotes).entries([right])) == {"T": gets}


def test_reserves_are_charged_by_meter_and_by_purchase_where_nothing_is_metered():
    held = [sold("L", -1, start=6), sold("M", -1, start=6)]
    costs = [ReserveCost("afrr", at(0), 12 * 60, 80_001)]
    entries = delivery({"L": -30, "M": -10, "G": 40}, schedules=held, reserve_costs=costs).entries()
    assert totals(entries) == {"G": 0, "L": -500.01, "M": -300}


@pytest.mark.parametrize("seed", range(10))
def test_positions_add_up_to_meters_and_a_correction_touches_only_its_owner(seed):
    random = Random(seed)
    sources = ("contracts", "auctions", "trades", "activations")
    held = [
        sold(random.choice("PQR"), random.uniform(-9, 9), random.choice(sources), *stretch)
        for stretch in [(random.randint(0, 20), random.randint(1, 4)) for _ in range(40)]
    ]
    meters = {name: random.uniform(-20, 20) for name in "PQR"}
    known = {"schedules": held, "quotes": [reference(random.uniform(1, 99), hours=24)]}
    first, second = delivery(meters, **known), delivery(meters | {"P": 99}, **known)

    found = positions(first.session, held, {}, first.metered_mw, "zero").values()
    for p in found:
        parts = p.contracts_mwh, p.auctions_mwh, p.trades_mwh, p.activations_mwh, p.imbalance_mwh
        assert sum(parts) == pytest.approx(p.meter_mwh, abs=1e-9)
    energy = sum(s.mw * s.minutes / 60 for s in held)
    assert sum(p.position_mwh + p.activations_mwh for p in found) == pytest.approx(energy, abs=1e-4)

    change = difference(second.entries(), [first.entries()])
    assert {(e.participant, e.period) for e in change} == {("P", 1), ("operator", 1)}
    assert first.entries().balance == change.balance == 0
    assert len(difference(second.entries(), [first.entries(), change])) == 0
