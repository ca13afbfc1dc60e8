import json

import pytest

from gatebell_cli.main import execute
from tests.formats.cim_samples import bid, bid_document, price_document


@pytest.fixture
def gatebell(capfd, tmp_path, monkeypatch):
    """Runs a command line in a scratch folder; gives its JSON, its text or its error."""
    monkeypatch.chdir(tmp_path)

    def run(line, status=0):
        assert execute(line.split()) == status
        out, err = capfd.readouterr()
        return err if status else json.loads(out) if "--json" in line else out

    return run


def totals(document):
    return {row["participant"]: row["total"] for row in document["statements"]}


def test_two_sellers_cost_7000_at_one_price_and_5240_as_bid(gatebell):
    result = gatebell("clear two-sellers --json")
    assert {"status", "welfare", "cost", "seconds", "flows", "reserve_prices"} <= result.keys()
    assert "step_mw" not in result
    assert (result["prices"][0]["price"], result["audit"]["passed"]) == (35, True)
    assert {row["order"]: row["mw"] for row in result["awards"]} == {
        "a": 140,
        "b": 60,
        "demand": 200,
    }
    assert totals(result)["buyers"] == -7000
    assert totals(gatebell("clear two-sellers --pricing pay-as-bid --json"))["buyers"] == -5240
    assert "-7,000.00" in gatebell("clear two-sellers")


def test_a_copied_example_clears_and_is_never_overwritten(gatebell, tmp_path):
    assert "two-sellers" in [example["name"] for example in gatebell("examples --json")]
    gatebell("examples two-sellers mine")
    gatebell("clear mine --out results")
    assert (tmp_path / "results/statements.csv").read_text().startswith("participant,total\nA,4900")
    assert "would be overwritten" in gatebell("examples two-sellers mine", status=2)
    assert "would overwrite" in gatebell("clear mine --out mine", status=2)


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("clear two-sellers --rule price_cap=45", "orders.csv, row 6, column price"),
        ("clear two-sellers --rule pricecup=45", "did you mean 'price_cap'?"),
        ("clear two-sellers --network zonel", "did you mean 'zonal'?"),
        ("clear two-sellers --time-limit nan", "time_limit_seconds"),
        ("clear two-sellers --out x --format xls", "did you mean 'xlsx'?"),
        ("clear two-sellers --out x --format a44", "A44 needs the time"),
        ("clear nowhere.csv", "no file, folder or example"),
        ("clear .", "orders.csv is missing"),
        ("compare two-sellers --vary price_cap", "give the values"),
        ("compare two-sellers --vary pricing=marginal,cheap", "unknown value 'cheap'"),
        ("compare two-sellers --days 2", "only to a scenario"),
        ("examples two-seller x", "did you mean 'two-sellers'?"),
    ],
)
def test_bad_input_exits_with_2_and_its_cause(gatebell, line, cause):
    assert cause in gatebell(line, status=2)


def test_compare_sets_the_pricing_rules_side_by_side(gatebell, tmp_path):
    variants = {v["value"]: v for v in gatebell("compare two-sellers --json --out .")["variants"]}
    assert list(variants) == ["marginal", "last-accepted", "pay-as-bid", "aumann-shapley"]
    assert totals(variants["marginal"]) == {"A": 4900, "B": 2100, "buyers": -7000}
    assert totals(variants["pay-as-bid"]) == {"A": 4000, "B": 1240, "buyers": -5240}
    assert [row["profit"] for row in variants["marginal"]["statements"]] == [900, 860, None]
    assert "pricing,pay-as-bid,total,B,1240.0" in (tmp_path / "comparison.csv").read_text()


def test_compare_says_why_a_value_does_not_apply(gatebell):
    text = gatebell("compare two-sellers --vary price_cap=45,100")
    assert "45.0 does not apply" in text
    assert "4,900.00" in text


def test_compare_shows_what_a_cascade_saves(gatebell, tmp_path):
    (tmp_path / "orders.csv").write_text("side,product,mw,price\nsell,fast,20,2\nsell,slow,20,5\n")
    (tmp_path / "products.csv").write_text("name,replaces\nfast,slow\nslow,\n")
    (tmp_path / "requirements.csv").write_text("product,min_mw\nfast,10\nslow,10\n")
    variants = gatebell("compare . --json")["variants"]
    costs = {v["value"]: v["cost"] for v in variants if v["rule"] == "cascade"}
    assert costs == {True: 20 * 2, False: 10 * 2 + 10 * 5}


def test_convert_reads_a44_prices(gatebell, tmp_path):
    (tmp_path / "prices.xml").write_bytes(price_document({1: 10, 4: 12}))
    assert [p["price"] for p in gatebell("convert prices.xml --json")["prices"]] == [10, 10, 10, 12]
    gatebell("convert prices.xml --out .")
    assert "BE,4,2025-04-01T03:00:00+00:00" in (tmp_path / "prices.csv").read_text()
    assert "gatebell convert" in gatebell("clear prices.xml", status=2)


def test_convert_acknowledges_bids_whose_orders_then_clear(gatebell, tmp_path):
    (tmp_path / "bids.xml").write_bytes(bid_document(bid("u", price=20), bid("d", up=False)))
    gatebell("convert bids.xml --out good")
    assert "fully accepted" in (tmp_path / "good/acknowledgement.xml").read_text()
    assert gatebell("clear good --rule period_minutes=15 --json")["welfare"] == 40 * 5 / 4

    (tmp_path / "bids.xml").write_bytes(bid_document(bid("u", extra="<linkedBidsIdentification/>")))
    assert "bid u: linkedBidsIdentification" in gatebell("convert bids.xml --out bad", status=2)
    assert [file.name for file in (tmp_path / "bad").iterdir()] == ["acknowledgement.xml"]


def test_compare_settles_a_nodal_auction_under_all_four_rules(gatebell):
    found = gatebell("compare five-bus-congested --json --out .")["variants"]
    surplus = {v["value"]: totals(v).get("operator", 0) for v in found}
    assert list(surplus) == ["marginal", "last-accepted", "pay-as-bid", "aumann-shapley"]
    assert surplus["marginal"] > 0 == surplus["pay-as-bid"] == surplus["aumann-shapley"]
