"""The cases of Soares (2013) and of Stacke and Cuervo."""

import numpy as np
import pytest
from pytest import approx
from scipy.optimize import least_squares

import gatebell
from gatebell.clearing.reserves.tracing import trace
from gatebell.formats.inputs import read_auction
from gatebell.market.errors import InfeasibleError
from gatebell.market.grid import Flow
from tests.reserve_cases import clear, load, mw, need, offer, order, paid, paid_in_all, reserve

FOUR = ("regulation-down", "regulation-up", "spinning", "non-spinning")


def example(name, **rules):
    return read_auction(name, rules)


def of_generators(result, count, suffix="", period=1):
    return [mw(result, f"G{i}{suffix}", period) for i in range(1, count + 1)]


@pytest.mark.parametrize(
    ("name", "bought", "prices", "cost", "penalties", "payment", "least"),
    [
        ("basic", [150, 200, 150, 150], [4.8, 5, 8.3, 9], 4030.2, 0, 4315, 4235),
        ("shortage", [100, 200, 55, 332], [3.5, 6.5, 8, 11], 3706.6, 7300, 5742, 5742),
        ("cascade", [150, 400, 100, 0], [4.8, 5.2, 8.3, None], 3279.2, 0, 3630, 3550),
    ],
)
def test_reserve_auctions(name, bought, prices, cost, penalties, payment, least):
    result = gatebell.clear(example(f"reserves-{name}"))
    assert [reserve(result, product).mw for product in FOUR] == approx(bought)
    assert [reserve(result, product).price for product in FOUR] == prices
    assert (result.cost, sum(p.amount for p in result.penalties)) == approx((cost, penalties))
    assert paid_in_all(result, "reserve") == payment
    rational = gatebell.clear(example(f"reserves-{name}", reserve_objective="least-payment"))
    assert paid_in_all(rational, "reserve") == least


@pytest.mark.parametrize(
    ("cascade", "cost", "payment"), [(False, 16858.6, 6360), (True, 16791.4, 6220.8)]
)
def test_energy_then_reserves(cascade, cost, payment):
    rules = {"reserve_clearing": "energy-first", "cascade": cascade, "pricing": "last-accepted"}
    result = gatebell.clear(example("joint-market", **rules))
    assert (sum(of_generators(result, 10)), result.prices[0].price) == approx((3060, 6.3))
    assert (result.cost, paid_in_all(result, "reserve")) == approx((cost, payment))


def test_joint_market():
    result = gatebell.clear(example("joint-market"))
    assert (sum(of_generators(result, 10)), result.prices[0].price) == approx((3060, 6.3))
    assert result.cost == approx(16588.8)
    assert [reserve(result, product).price for product in FOUR] == approx([8, 8.2, 8.2, 7])


def test_five_buses_with_reserves():
    result = gatebell.clear(example("five-bus-reserves"))
    assert of_generators(result, 5) == approx([416, 463.8, 251.8, 0, 0], abs=0.05)
    assert of_generators(result, 5, "-regulation-up") == approx([37.6, 16.8, 0, 0, 0], abs=0.05)
    assert of_generators(result, 5, "-spinning") == approx([0] * 5, abs=1e-3)
    prices = result.prices.column("price")
    assert prices == approx([34.54, 34.92, 36.33, 37.12, 39.87], abs=0.005)
    assert [reserve(result, p).price for p in FOUR[1:3]] == approx([10.75] * 2, abs=0.005)
    assert result.cost == approx(33038.98, abs=0.01)
    at_margin = np.dot(prices, of_generators(result, 5)) + paid_in_all(result, "reserve")
    assert at_margin == approx(40296, abs=1)


def test_stackes_money_rows_price_each_product_from_zero():
    result = gatebell.clear(example("five-bus-reserves", pricing="pay-as-bid", restart_offers=True))
    generators, loads = ([f"{kind}{i}" for i in range(1, 6)] for kind in "GL")
    assert [paid(result, g) for g in generators] == approx([12171, 12549, 7204.7, 0, 0], abs=1.5)
    assert paid_in_all(result, "reserve") == approx(568.7, abs=0.1)
    charges = [-paid(result, load, "reserve-charge") for load in loads]
    assert charges == approx([17.8, 44.4, 62.2, 168.8, 275.4], abs=0.1)
    assert sum(paid(result, load) for load in loads) == approx(-31925, abs=1.5)


def test_stackes_second_case_needs_the_voltage_band():
    auction = example("five-bus-reserves-congested")
    result = gatebell.clear(auction)
    assert of_generators(result, 4) == approx([460, 500, 144.6, 39.1], abs=0.05)
    assert result.prices.column("price")[1:] == approx([0.88, 31.51, 57.56, 52.68], abs=0.005)
    assert mw(result, "G3-regulation-up") == approx(54.4, abs=0.005)
    with pytest.raises(InfeasibleError):
        gatebell.clear(auction.replace(grid=auction.grid.model_copy(update={"buses": ()})))


def test_reserve_regions():
    result = gatebell.clear(example("reserve-regions"))
    assert of_generators(result, 3) == approx([60, 85, 5])
    assert of_generators(result, 3, "-spinning") == approx([0, 15, 85])
    assert result.prices.column("price") == approx([10, 30, 45, 37.5])


def test_reserve_regions_with_a_generator_out():
    result = gatebell.clear(example("reserve-regions-outages"))
    assert of_generators(result, 3) == approx([0, 115, 35])
    assert of_generators(result, 3, "-spinning") == approx([0, 15, 85])
    assert of_generators(result, 3, period=2) == approx([60, 0, 90])
    assert of_generators(result, 3, "-spinning", period=2) == approx([0, 0, 100])


@pytest.mark.parametrize(("counter_flow", "spinning"), [(False, [10, 5, 85]), (True, [15, 0, 85])])
def test_reserve_against_the_flow_of_energy(counter_flow, spinning):
    result = gatebell.clear(example("reserve-regions-opposite", counter_flow=counter_flow))
    assert of_generators(result, 3) == approx([10, 110, 30])
    assert of_generators(result, 3, "-spinning") == approx(spinning)


def heaviest_loading(auction, mw, voltages):
    """A power flow of its own: buses 1-3 hold their voltage, and the rest draw no Mvar."""

    def flows(unknown):
        v = np.r_[voltages[:3], unknown[6:]] * np.exp(1j * np.r_[0, unknown[:6]])
        for line in auction.grid.lines:
            a, b = int(line.source) - 1, int(line.to) - 1
            for i, j in ((a, b), (b, a)):
                yield i, 100 * v[i] * np.conj((v[i] - v[j]) / complex(line.r, line.x)), line.max_mva

    def mismatch(unknown):
        out = np.zeros(7, complex)
        for bus, power, _ in flows(unknown):
            out[bus] += power
        return np.r_[out.real[1:] - mw[1:], out.imag[3:]]

    solved = least_squares(mismatch, np.r_[np.zeros(6), np.ones(4)], xtol=1e-15, ftol=1e-15)
    assert solved.cost < 1e-8
    return max(abs(power) / limit for _, power, limit in flows(solved.x))


def loadings(auction, result):
    """With energy alone, then at each reported stage."""
    energy = np.zeros(7)
    for award in result.awards:
        if award.product == "energy":
            energy[int(award.node) - 1] += award.mw * (1 if award.side == "sell" else -1)
    called = (result.calls.array("called_mw") - result.calls.array("withdrawn_mw")).reshape(-1, 7)
    voltages = [result.buses.array("voltage"), *result.calls.array("voltage").reshape(-1, 7)]
    states = zip([0, *called], voltages, strict=True)
    return [heaviest_loading(auction, energy + extra, voltage) for extra, voltage in states]


def test_deliverable_reserves_hold_at_every_stage():
    auction = example("deliverable-reserves")
    result = gatebell.clear(auction)
    assert (result.status, result.cost) == ("local-optimum", approx(6557.7, rel=1e-4))
    assert result.calls.array("withdrawn_mw")[-7:].sum() == approx(42.7 + 2 * 38.89)
    stages = loadings(auction, result)
    assert (len(stages), max(stages)) == (4, approx(1, abs=1e-3))


def test_holding_only_the_fully_called_state_overloads_energy_alone():
    auction = example("deliverable-reserves", deliverability="fully-called")
    result = gatebell.clear(auction)
    assert result.cost == approx(6503.6, rel=1e-4)
    alone, called = loadings(auction, result)
    assert (alone > 1.1, called) == (True, approx(1, abs=1e-3))


def test_bialeks_caps_cost_no_less_than_holding_the_last_stage():
    auction = example("deliverable-reserves", deliverability="bialek")
    result = gatebell.clear(auction)
    assert result.cost > 6503.6
    assert mw(result, "G2") < 131  # 30 MW of load and two lines of 50 MVA
    assert loadings(auction, result)[-1] < 1.001


def test_reserve_behind_a_line_gets_only_what_energy_leaves():
    orders = [order("cheap", 100, 10, node="a"), order("dear", 100, 50, node="b")]
    orders += [load(20, node="b"), offer("r", 50, 1, node="a"), offer("s", 50, 9, node="b")]
    grid = {"lines": [{"from": "a", "to": "b", "x": 0.1, "max_mw": 60}]}
    result = clear(orders, [need(50)], grid=grid, network="dc", deliverability="bialek")
    assert [mw(result, name) for name in ("cheap", "dear", "r", "s")] == approx([20, 0, 40, 10])


def test_tracing_shares_inflows_in_proportion():
    lines = [("j", "i", 40), ("k", "i", 60), ("i", "m", 70), ("l", "i", -30)]
    flows = [Flow(source=a, to=b, period=1, mw=size) for a, b, size in lines]
    rows = list(trace(1, {"j": 40, "k": 60}, {"m": 70, "l": 30}, flows))
    expected = approx({("j", "m"): 28, ("k", "m"): 42, ("j", "l"): 12, ("k", "l"): 18})
    assert {(r.origin, r.to): r.mw for r in rows if r.kind == "load"} == expected
    assert {
        (r.origin, r.to): r.mw for r in rows if r.kind == "line" and r.source == "i"
    } == expected
