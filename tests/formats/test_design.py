from datetime import date

import pytest

from gatebell.formats.design import design_from, design_names, read_design
from gatebell.market.checks.design import check_design
from gatebell.market.errors import InputError
from gatebell.market.timeline import timeline

DAY = date(2025, 6, 11)
AUCTION = """
[[sessions]]
name = "day-ahead"
opens = "D-2 09:00"
closes = "D-1 11:00"
"""


@pytest.fixture
def read(tmp_path):
    def read_text(text, name="mine"):
        (tmp_path / f"{name}.toml").write_text(text, encoding="utf-8")
        return read_design(tmp_path / f"{name}.toml")

    return read_text


def changed(design, session, settings):
    return f'extends = "{design}"\n[[sessions]]\nname = "{session}"\n{settings}'


@pytest.mark.parametrize("name", design_names())
def test_each_shipped_design_is_consistent_and_marks_its_assumptions(name):
    design = read_design(name)
    assert check_design(design) == []
    assert design.name == name
    assert design.assumptions


def test_four_lines_make_a_design(read):
    design = read(AUCTION)
    (session,) = timeline(design, DAY)
    assert (design.name, session.kind, session.periods) == ("mine", "day-ahead", 24)


def test_a_design_changes_a_shipped_one_key_by_key(read):
    design = read(
        'without = ["continuous", "balancing"]\n'
        + changed("europe", "day-ahead", 'closes = "D-1 11:00"\nrules = { price_cap = 5000 }')
    )
    sessions = {session.name: session for session in timeline(design, DAY)}
    auction = sessions["day-ahead"]
    assert (auction.closes.hour, auction.results.hour) == (9, 10)  # UTC
    assert (auction.rules.price_floor, auction.rules.price_cap) == (-500, 5000)
    assert len(sessions) == 8


def test_a_design_extends_a_file_beside_it(read, tmp_path):
    read(AUCTION, "base")
    assert timeline(read('extends = "base.toml"\nperiod_minutes = 30'), DAY)[0].periods == 48
    inline = design_from({"extends": "base", "period_minutes": 15}, tmp_path, "scenario.toml")
    assert timeline(inline, DAY)[0].periods == 96


def test_a_border_may_have_its_own_gate(read):
    border = 'borders = [{ between = ["DE", "FR"], gate_minutes = 30 }]'
    sessions = timeline(read(changed("europe", "continuous", border)), DAY)
    trading = next(session for session in sessions if session.name == "continuous")
    gap = trading.border_gate(1, "FR", "DE") - trading.border_gate(1, "DE", "PL")
    assert gap.total_seconds() == 30 * 60


def test_keys_and_values_may_be_spelt_loosely(read):
    loose = 'Extends = "Europe"\n[[Sessions]]\nName = "day-ahead"\n[Sessions.Rules]\n'
    design = read(loose + '"Price Cap" = "4500,5"\nPricing = Pay as bid')
    rules = next(s for s in timeline(design, DAY) if s.name == "day-ahead").rules
    assert (rules.price_cap, rules.pricing) == (4500.5, "pay-as-bid")


@pytest.mark.parametrize(
    ("design", "session", "settings", "reason"),
    [
        ("europe", "day-ahead", 'opens = "D-1 13:00"', "does not open before it closes"),
        ("europe", "day-ahead", 'results = "D-1 11:00"', "results come before it clears"),
        ("europe", "intraday-3", 'closes = "D 12:30"', "closes after its delivery starts"),
        ("europe", "intraday-3", 'delivery_start = "D 12:10"', "whole periods of 15 minutes"),
        ("europe", "intraday-3", 'delivery_end = "D 11:00"', "one or more whole periods"),
        ("europe", "intraday-3", 'delivery_end = "D+1 02:00"', "delivery ends after D"),
        ("europe", "day-ahead", "rules = { price_cap = -550 }", "not below price_cap"),
        ("europe", "day-ahead", "rules = { period_minutes = 120 }", "periods uneven"),
        ("europe", "day-ahead", 'rules = { currency = "GBP" }', "one currency"),
        ("europe", "day-ahead", "gate_minutes = 5", "applies only to the role 'continuous'"),
        ("europe", "day-ahead", 'closes = "closes+5min"', "cannot count from itself"),
        ("europe", "day-ahead", 'closes = "noon"', 'write a time as "D-1 12:00"'),
        ("europe", "day-ahead", 'opens = "D-400 12:00"', "within 60 days"),
        ("europe", "day-ahead", "rules = { pricecap = 1, prcing = 1 }", "did you mean 'pricing'"),
        ("europe", "day-ahead", 'role = "enrgy"', "did you mean 'energy'"),
        ("europe", "fcr", 'products = ["frc"]', "unknown product 'frc'"),
        ("europe", "fcr", "products = []", "needs products"),
        ("europe", "mfrr", 'products = ["mfrr-up"]', "no session buys it"),
        ("europe", "continuous", "cross_zonal_gate_minutes = 0", "all trading stops 5 minutes"),
        ("europe", "continuous", 'closes = "D 23:00"', "has no closes"),
        ("europe", "continuous", 'rules = { network = "dc" }', "needs the network"),
        ("europe", "balancing", 'clears = "closes-1min"', "clears before it closes"),
        ("europe", "imbalance", 'closes = "D 23:00"', "before the day's delivery ends"),
        ("europe", "again", 'role = "imbalance"\ncloses = "end"', "only once"),
        ("europe", "extra", 'opens = "D-2 00:00"', "needs the time at which it closes"),
        ("europe", "x", 'role = "continuous"\nopens = "D-1 16:00"', "cannot share the links"),
        ("nordpool", "regulating", 'closes = "start-90min"\nclears = "closes"', "still trades"),
        ("mibel", "balancing", 'orders_from = ["day-ahead"]', "whose role is not one of"),
        ("mibel", "tertiary", "rules = { period_minutes = 30 }", "cut through its own"),
        ("caiso", "dispatch", 'orders_from = ["realtime"]', "unknown session 'realtime'"),
        ("caiso", "residual-commitment", 'closes = "D-1 09:00"', "has not cleared"),
        ("caiso", "day-ahead", "mitigation_price = 2000", "outside the price limits"),
    ],
)
def test_a_session_that_contradicts_its_design_is_refused(read, design, session, settings, reason):
    with pytest.raises(InputError) as refusal:
        read(changed(design, session, settings))
    assert reason in str(refusal.value)
    assert "mine.toml" in str(refusal.value)


@pytest.mark.parametrize(
    ("text", "reason"),
    [
        ("", "key sessions: a value is required"),
        (AUCTION * 2, "2 sessions are called 'day-ahead'"),
        ('timezone = "Europe/Berlni"' + AUCTION, "did you mean 'Europe/Berlin'"),
        ("period_minutes = 7" + AUCTION, "does not divide a day"),
        ("version = 2" + AUCTION, "newer than this Gatebell reads"),
        ('reference_session = "spot"' + AUCTION, "unknown daily energy auction 'spot'"),
        ('imbalance = { prices = "real-time" }' + AUCTION, "needs a session with the role"),
        (AUCTION + "rules = { virtual_bids = true }", "need an imbalance session"),
        ('extends = "nordpool"\nwithout = ["day-ahead", "regulating"]', "imbalance needs a price"),
        ('extends = "mine.toml"', "in a circle"),
        ('extends = "eurpe"', "did you mean 'europe'"),
        ('extends = "gb"\nwithout = ["continous"]', "did you mean 'continuous'"),
        ('extends = "gb"\nwithout = 3', "not a list of session names"),
        ('extends = "gb"\nsessions = 3', "key sessions"),
    ],
)
def test_a_faulty_design_is_refused_with_the_reason(read, text, reason):
    with pytest.raises(InputError) as refusal:
        read(text)
    assert reason in str(refusal.value)


def test_times_that_clash_only_when_the_clocks_go_forward_are_found(read):
    night = 'opens = "D 02:30"\ncloses = "D 03:15"'
    with pytest.raises(InputError, match="2026-03-29 03:30 against 2026-03-29 03:15"):
        read(changed("mibel", "intraday-4", night))


def test_all_faults_are_listed_together(read):
    with pytest.raises(InputError) as refusal:
        read(changed("europe", "fcr", 'products = ["x"]\ngate_minutes = 1\nmust_offer = ["fcr"]'))
    assert len(refusal.value.problems) == 4
