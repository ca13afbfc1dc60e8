"""Kockar's five buses: dispatch from an independent model, and money from the thesis's tables."""

from functools import cache

import pytest

import gatebell
from tests.clearing.grid.networks import prices, statement, totals

GENERATORS, LOADS = [f"G{n}" for n in range(1, 6)], [f"L{n}" for n in range(1, 6)]


def solved(values, last_digit):
    return pytest.approx(values, rel=1e-4, abs=last_digit)


def published(values):
    return pytest.approx(values, rel=0.005, abs=30)


@cache
def example(name, **rules):
    return gatebell.clear(gatebell.read_auction(f"five-bus-{name}", rules))


@cache
def negative_offer():
    auction = gatebell.read_auction("five-bus-curtail-low")
    bids = {"seller_bid": -0.25, "buyer_bid": -0.25}
    contracts = [c.model_copy(update=bids) if c.id == "G3-L5" else c for c in auction.contracts]
    return gatebell.clear(auction.replace(contracts=contracts))


def output(result):
    sold = {award.order: award.mw for award in result.awards}
    return [sold.get(name, 0) for name in GENERATORS]


def curtailed(result):
    return {row.contract: row.mw for row in result.contracts if row.curtailed_mw > 1e-4}


DISPATCH = {
    "pool": ([382.9, 484.8, 268.1, 0, 0], [35.32, 35.54, 37.07, 38.14, 41.31], 34_919.5),
    "out-of-merit": ([403, 472.8, 260.6, 0, 0], [34.84, 35.18, 36.73, 37.72, 40.88], 34_932.3),
    "congested": ([442, 442, 224.4, 28.2, 0], [-65.24, 9.15, 35.10, 57.13, 54.61], 35_599.4),
    "curtail-low": ([395.5, 477.3, 263.4, 0, 0], [35.02, 35.32, 36.85, 37.87, 41.04], 34_924.5),
    "curtail-high": ([435.8, 442, 259.1, 0, 0], [-22.57, 21.03, 36.66, 50.23, 50.14], 35_013.4),
}


@pytest.mark.parametrize("name", DISPATCH)
def test_output_prices_and_cost_are_those_of_an_independent_model(name):
    result, (mw, nodal, cost) = example(name), DISPATCH[name]
    assert result.status == "local-optimum"
    assert output(result) == solved(mw, 0.05)
    assert list(prices(result).values()) == solved(nodal, 0.01)
    assert result.cost == solved(cost, 0.05)


def test_contracts_that_hold_no_generator_leave_the_pool_as_it_is():
    alone = gatebell.clear(gatebell.read_auction("five-bus-pool").replace(contracts=()))
    assert prices(alone) == pytest.approx(prices(example("pool")), abs=1e-5)
    # Table 4-2: what each would get from the pool alone.
    assert [totals(alone)[name] for name in GENERATORS] == published([13_518, 17_234, 9948, 0, 0])


def test_prices_split_into_energy_and_losses_until_a_line_is_full():
    assert list(prices(example("pool"), part="congestion").values()) == solved([0] * 5, 1e-5)
    assert prices(example("pool"), part="loss")["5"] == solved(41.31 - 35.32, 0.01)
    full = [flow for flow in example("congested").flows if flow.shadow_price > 1e-3]
    assert [(flow.line, round(flow.mw, 3)) for flow in full] == [("1-4", 355)]


def test_the_cheapest_curtailment_offers_relieve_the_line():
    assert curtailed(example("curtail-low")) == solved({"G1-L3": 0, "G1-L4": 140.5}, 0.05)
    assert curtailed(example("curtail-high")) == solved({"G1-L3": 27.8}, 0.05)


def test_a_negative_offer_cancels_its_contract_and_changes_no_price():
    assert curtailed(negative_offer()) == solved({"G1-L3": 0, "G1-L4": 140.5, "G3-L5": 0}, 0.05)
    assert prices(negative_offer()) == pytest.approx(prices(example("curtail-low")), abs=1e-4)


# Each row is G1 to G3 and then L1 to L5, positive when paid.
PARTIES = (*GENERATORS[:3], *LOADS)
FIRM_STATUS = [-768.7, -699, -261.5, 0, -96.1, -122.3, -579.3, -931.4]
LOW = {
    "pool": [0, 1247, 2198, 0, 0, -1253, -478.7, 0],
    "bilateral": [14_897, 15_143, 6973, -1281, -3087, -2908, -11_109, -18_628],
    "transfer": [-721.7, -909.1, -239.4, 0, -7.8, -26.2, -378.9, -1457],
}
HIGH = {
    "pool": [0, 0, 2024, 0, 0, -228.3, 0, 0],
    "bilateral": [16_420, 15_143, 6973, -1281, -3087, -3954, -11_585, -18_628],
    # The thesis prints G3's 1,034 as 1,334 and as 10,334; the row's sum gives it away.
    "transfer": [-13_684, -5715, -1034, 0, -1112, -1088, -7652, -10_581],
}
FREE = {"firm_status": [0] * 8, "curtailment": [0] * 8}
TABLES = {
    "4-2": {
        "pool": [4337, 7992, 5499, -494, -1244, -1817, -5073, -8967],
        "bilateral": [7904, 7488, 3648, -608, -1488, -2096, -5664, -9184],
        "transfer": [-449, -539, -143, 0, -3, -33, -234, -861],
        "gain_over_pool": [-1726, -2293, -944, 98, 286, 466, 1349, 2765],
        "total": [11_792, 14_940, 9004, -1102, -2736, -3946, -10_971, -19_012],
    },
    "4-4": {
        "pool": [0, 2453, 2746, -105, -264, -386, -1075, -1901],
        "bilateral": [14_556, 13_335, 6207, -1120, -2705, -3697, -10_181, -16_395],
        "transfer": [-708, -825, -216, 0, -8, -54, -361, -1325],
        "gain_over_pool": [-189, -1668, -842, -40, 13, 235, 565, 1925],
        "total": [13_849, 14_964, 8737, -1224, -2977, -4136, -11_617, -19_622],
    },
    "4-6": {
        "pool": [0, 0, 716, 0, 0, 0, 0, 0],
        "bilateral": [16_655, 15_143, 6973, -1281, -3087, -4189, -11_585, -18_628],
        "transfer": [-23_168, -9098, -1558, 0, -1898, -2149, -12_786, -16_991],
        "gain_over_pool": [22_358, 2010, -1745, -3502, -4209, -2161, -5917, -6834],
        "total": [-6514, 6045, 6131, -1281, -4985, -6338, -24_371, -35_619],
    },
    "5-10": LOW
    | {
        "firm_status": FIRM_STATUS,
        "curtailment": [15.3, 0, 0, 0, 0, 10.2, 5.1, 0],
        "total": [13_422, 14_782, 8669, -1281, -3190, -4300, -12_541, -21_017],
    },
    "5-12": HIGH
    | {
        "firm_status": FIRM_STATUS,
        "curtailment": [186.8, 0, 0, 0, 0, 186.8, 0, 0],
        "total": [2154, 8729, 7701, -1281, -4294, -5207, -19_816, -30_140],
    },
    "5-14": {
        "pool": [0, 1247, 5958, 0, 0, -1253, -478.7, -4187],
        "bilateral": [14_897, 15_143, 3486, -1281, -3087, -2908, -11_108, -15_142],
        "transfer": [-721.7, -909.1, -25.9, 0, -7.8, -26.2, -378.9, -1244],
        "firm_status": FIRM_STATUS,
        "curtailment": [15.3, 0, -25.5, 0, 0, 10.2, 5.1, -25.5],
        "total": [13_422, 14_782, 9131, -1281, -3190, -4300, -12_541, -21_539],
    },
    "5-16": LOW | FREE | {"total": [14_173, 15_481, 8931, -1281, -3094, -4188, -11_967, -20_086]},
    "5-18": HIGH | FREE | {"total": [2736, 9428, 7963, -1281, -4198, -5271, -19_237, -29_209]},
}
CASES = {
    "4-2": lambda: example("pool"),
    "4-4": lambda: example("out-of-merit"),
    "4-6": lambda: example("congested"),
    "5-10": lambda: example("curtail-low"),
    "5-12": lambda: example("curtail-high"),
    "5-14": negative_offer,
    "5-16": lambda: example("curtail-low", firm_status="first-come"),
    "5-18": lambda: example("curtail-high", firm_status="first-come"),
}


@pytest.mark.parametrize("table", TABLES)
def test_statements_match_the_thesis_term_by_term(table):
    statements = [statement(CASES[table](), name) for name in PARTIES]
    for term, row in TABLES[table].items():
        found = [
            own.total if term == "total" else getattr(own.contracts, term) for own in statements
        ]
        assert [*map(float, found)] == published(row), term


def test_congestion_leaves_the_operator_a_surplus():
    paid = totals(example("congested"))
    assert [paid["G4"], paid["G5"], paid["operator"]] == published([1620, 0, 65_312])


def test_net_contract_rates_are_those_of_table_4_3():
    def rates(name):
        return [rate.net_rate for rate in statement(example("pool"), name).contracts.rates]

    assert rates("G1") == solved([30.4, 30.3, 29.5, 29, 27.4], 0.05)
    assert rates("L5") == solved([33.4, 31.7, 32.5], 0.05)


@pytest.fixture(scope="module")
def unbundled():
    return example("congested", pricing="aumann-shapley")


def costs(result, side, service, owner):
    rows = (row for row in result.services if (row.side, row.service) == (side, service))
    return {getattr(row, owner): row.amount for row in rows}


def test_both_sides_of_the_integral_agree_within_300_solves(unbundled):
    assert unbundled.integration.solves <= 300
    assert unbundled.integration.residual <= 1e-4 * 2120.94


def test_each_generators_cost_splits_into_bilateral_supply_and_transfer(unbundled):
    bilateral = {"G1": 12_749.7, "G2": 12_321.0, "G3": 6107.7}
    transfer = {"G1": -2.4, "G2": -108.5, "G3": 635.1, "G4": 1596.8}
    assert costs(unbundled, "sell", "bilateral", "order") == solved(bilateral, 0.05)
    assert costs(unbundled, "sell", "transfer", "order") == solved(transfer, 0.05)


def test_each_contract_pays_for_the_losses_and_congestion_that_it_causes(unbundled):
    paid = list(costs(unbundled, "buy", "transfer", "contract").values())
    assert paid == solved([0, 45.6, 62.8, 352.8, 597.5, 0, 32.4, 168, 668.3, 0, 23.3, 170], 0.05)
    assert sum(paid) == solved(2120.94, 0.01)


def test_unbundled_statements_match_table_6_4_and_leave_nothing_over(unbundled):
    paid = totals(unbundled)
    assert [paid[name] for name in GENERATORS] == published([16_119, 14_598, 7510, 1604, 0])
    assert [-paid[name] for name in LOADS] == published([1281, 3110, 4237, 11_859, 19_349])
    assert not paid.get("operator")


def test_on_24_buses_pool_demand_and_contracts_pay_just_what_supply_costs():
    result = gatebell.clear(gatebell.read_auction("twenty-four-bus"))
    used = [row for row in result.services if row.side == "buy"]
    assert result.integration.residual <= 1e-4 * result.cost
    assert sum(row.amount for row in used) == pytest.approx(result.cost, abs=0.01)
    assert sum(row.mw for row in used if row.service in ("pool", "bilateral")) == solved(2850, 0.01)
    assert result.cost > 41_325  # all of it at the cheapest offer
    assert not totals(result).get("operator")
