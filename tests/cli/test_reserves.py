"""Reserves, units and storage through the commands, the API and the workers."""

import csv
import json
from datetime import UTC, date, datetime

import pytest
from pytest import approx

import gatebell
from gatebell.client import Client
from gatebell.market.design import Design
from gatebell.market.setup import MarketSetup
from gatebell_cli.main import execute
from tests.cli.commands import gatebell as command
from tests.reserve_cases import mw, need, offer, order, reserve, unit
from tests.running import running


def test_compare_sets_joint_against_sequential_clearing(capfd):
    assert execute(["compare", "joint-market", "--pricing", "last-accepted", "--json"]) == 0
    variants = {(v["rule"], v["value"]): v for v in json.loads(capfd.readouterr().out)["variants"]}
    joint, in_turn = (variants["reserve_clearing", how] for how in ("joint", "energy-first"))
    assert (joint["cost"], in_turn["cost"]) == approx((16588.8, 16791.4))
    assert (in_turn["reserve_payment"], in_turn["penalties"]) == (6220.8, 0)
    assert variants["cascade", False]["cost"] > variants["cascade", True]["cost"]
    assert "refused" not in {variant["status"] for variant in variants.values()}


@pytest.mark.slow
@pytest.mark.parametrize(
    "name", ["reserves-shortage", "five-bus-reserves", "reserve-regions", "deliverable-reserves"]
)
def test_the_services_post_the_same_ledger_as_clear(name, tmp_path):
    run = command("run", name, "--out", tmp_path, "--json")
    assert run.returncode == 0, run.stderr
    assert json.loads(run.stdout)["ledger"]["balance"] == 0
    with (tmp_path / "statements.csv").open(encoding="utf-8-sig") as file:
        posted = {row["participant"]: float(row["total"]) for row in csv.DictReader(file)}
    cleared = gatebell.clear(gatebell.read_auction(name)).statements
    assert {name: total for name, total in posted.items() if total} == {
        statement.participant: float(statement.total) for statement in cleared if statement.total
    }


def two_sessions():
    """Upward reserve is bought first, then energy together with spinning reserve."""
    times = {"opens": "D-1 00:00", "closes": "D-1 09:00"}
    design = Design(
        name="two-sessions",
        products=[{"name": "up"}, {"name": "spin"}],
        sessions=[
            times | {"name": "reserve", "role": "reserve", "products": ["up"]},
            times | {"name": "day-ahead", "closes": "D-1 12:00", "products": ["spin"]},
        ],
    )
    needs = {"requirements": [need(30, period=2), need(10, "spin", period=2)]}
    return MarketSetup(design=design, first_day=date(2026, 3, 2), days=1, reserves=needs)


def test_bots_offer_reserves_a_unit_and_a_store():
    first, second = "2026-03-02-reserve", "2026-03-02-day-ahead"
    store = {"max_mwh": 20, "charge_mw": 20, "discharge_mw": 20}
    battery = {"kind": "storage", "resource": "store", "storage": store}
    sent = [
        (first, offer("held", [None, 50], 5, resource="turbine", capacity_mw=100)),
        (second, unit("turbine", [100, 100], 20, min_mw=40, start_cost=3000)),
        (second, order("out", [20, 20], 0, **battery)),
        (second, order("in", [20, 20], 0, "buy", **battery)),
        (second, offer("spare", [None, 15], 1, "spin", resource="store")),
        (second, order("peaker", [200, 200], 60)),
        (second, order("town", [50, 150], 500, "buy")),
    ]
    with (
        running(two_sessions(), without=("intraday", "matcher")) as market,
        Client(market.url, market.operator_key, timeout_seconds=300) as operator,
    ):
        names = {sending.participant for _, sending in sent}
        keys = {name: operator.add_participant(name).key for name in names}
        for session, sending in sent:
            with Client(market.url, keys[sending.participant]) as bot:
                bot.submit(session, sending)
        operator.advance(datetime(2026, 3, 1, 13, tzinfo=UTC))
        with Client(market.url, keys["turbine"]) as bot:
            plant, statements = bot.result(second), bot.statements().statements
        with Client(market.url, keys["store"]) as bot:
            stored = bot.result(second)
    assert [mw(plant, "turbine", period) for period in (1, 2)] == approx([70, 100 - 30])
    assert [row.level_mwh for row in stored.schedules][:2] == approx([20, 10])
    assert reserve(stored, "spin", period=2).price == approx(1 + 60)  # its offer and its lost sale
    terms = {t: sum(s.amount(t) for s in statements) for t in ("reserve", "energy", "make-whole")}
    assert terms == {"reserve": 30 * 5, "energy": 70 * 20 + 70 * 60, "make-whole": 3000 - 70 * 40}
