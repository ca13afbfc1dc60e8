"""What the charts are given, and where a report goes. No browser is needed."""

import json
from pathlib import Path

import numpy as np
import pytest

import gatebell
from gatebell.market.aggregates import Aggregates
from gatebell.market.auction import Auction
from gatebell.market.orders import Order
from gatebell.web import board, digest
from gatebell.web.curves import Cleared, kept_curves
from gatebell_cli.main import execute
from gatebell_cli.reports import saving
from tests.running import small_setup


def offer(name, side, *steps, **terms):
    return Order(id=name, side=side, steps=steps, **terms)


def points(side):
    return [(point.price, point.from_mw, point.mw) for point in side]


def test_curves_tell_a_slope_from_a_step_and_count_a_block_as_awarded():
    auction = Auction(
        orders=[
            offer("slope", "sell", {"mw": 100, "price": 10, "price_end": 30}),
            offer("step", "sell", {"mw": 40, "price": 20}),
            offer("taken", "sell", {"mw": 15, "price": 1}, kind="block"),
            offer("left", "sell", {"mw": 70, "price": 99}, kind="block"),
            offer("load", "buy", {"mw": 80, "price": None}, {"mw": 9, "price": 5}),
        ]
    )
    curves = Aggregates(auction.orders, gatebell.clear(auction).awards).curves("s", 1)
    assert points(curves.supply) == [(None, 0, 15), (10, 15, 15), (20, 65, 105), (30, 155, 155)]
    assert points(curves.demand) == [(None, 0, 80), (5, 80, 89)]
    assert (curves.sold_mw, curves.bought_mw) == (80, 80)


def test_a_long_curve_is_thinned_but_keeps_its_ends_and_its_crossing():
    steps = [{"mw": 1, "price": cents / 100} for cents in range(1, 5001)]
    load = offer("load", "buy", {"mw": 1234.5, "price": None})
    auction = Auction(orders=[offer("ladder", "sell", *steps), load])
    (kept,) = kept_curves([Cleared("s", auction, gatebell.clear(auction))])
    supply = kept["supply"].tolist()
    assert len(supply) <= 600
    assert all(point in supply for point in ([0.01, 0, 1], [12.35, 1234, 1235], [50, 4999, 5000]))


@pytest.mark.parametrize(("load_mw", "flow"), [(20, [-20, 30, 0]), (80, [-30, 30, 25])])
def test_a_flow_is_held_against_the_limit_in_its_own_direction(load_mw, flow):
    auction = Auction(
        orders=[
            offer("dear", "sell", {"mw": 100, "price": 35}, node="A"),
            offer("cheap", "sell", {"mw": 100, "price": 10}, node="B"),
            offer("load", "buy", {"mw": load_mw, "price": None}, node="A"),
        ],
        grid={"links": [{"from": "A", "to": "B", "min_mw": -30, "max_mw": 500}]},
    )
    flows = digest.of_auction(auction, gatebell.clear(auction)).flows
    assert (flows.names, flows.values[:, 0, 0].tolist()) == (("A → B",), pytest.approx(flow))


def test_a_board_of_3000_nodes_keeps_the_extremes_and_leaves_a_gap_for_a_missing_round():
    rounds = {"name": "rounds", "role": "dispatch", "every_minutes": 60, "closes": "start"}
    setup = small_setup(later=[rounds])
    sessions = [session for session in setup.sessions(setup.first_day) if session.name == "rounds"]
    rows = [{"node": str(node), "period": 1, "price": node} for node in range(3000)]
    digests = dict.fromkeys((session.id for session in sessions[1:]), digest.of_prices(rows, 1))
    prices = board.of_sessions(sessions, digests)["prices"]
    names = [series["name"] for series in prices["series"]]
    assert (prices["count"], names[0], names[-1]) == (3000, "0", "2999")
    assert len(names) * 24 <= board.MAX_CELLS
    assert np.isnan(prices["mean"][0])
    assert prices["mean"][1:].tolist() == [1499.5] * 23


def cleared(capfd, *flags):
    assert execute(["clear", "two-sellers", "--json", *map(str, flags)]) == 0
    printed = capfd.readouterr()
    return json.loads(printed.out), printed.err


def test_without_out_reports_go_to_the_cache_which_keeps_the_latest(capfd, tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    monkeypatch.setattr(saving, "MAX_KEPT", 1)
    folder = tmp_path / "gatebell" / "reports"
    folder.mkdir(parents=True)
    (folder / "old.html").touch()
    result, _ = cleared(capfd)
    assert [*folder.iterdir()] == [Path(result["report"])] == [folder / "clear-two-sellers.html"]


def test_a_report_that_cannot_be_written_loses_no_result(capfd, tmp_path, monkeypatch):
    (tmp_path / "out" / "report.html").mkdir(parents=True)
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))
    moved, warning = cleared(capfd, "--out", tmp_path / "out")
    assert (Path(moved["report"]).parent, "warning" in warning) == (tmp_path, True)

    monkeypatch.setattr("tempfile.tempdir", str(tmp_path / "nowhere"))
    result, warning = cleared(capfd, "--out", tmp_path / "out")
    monkeypatch.undo()
    assert (result["report"], result["prices"]) == (None, moved["prices"])
    assert "there is no report" in warning
    assert (tmp_path / "out" / "prices.csv").exists()
