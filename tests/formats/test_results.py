import csv

import polars as pl
import pytest
from openpyxl import load_workbook

import gatebell
from gatebell.formats.entsoe.prices import read_a44
from gatebell.formats.results import auction_tables, session_tables, write_tables

FORMULA = "=SUM(A1:A9)"
ORDERS = f"""id,participant,node,side,period,span,mw,price,kind,min_ratio
a,{FORMULA},ES,sell,3,2,10,20,,
b,B,ES,sell,3,,4,5,block,0.5
s,B,ES,sell,4,,2,5,scalable,0.25
c,C,PT,buy,3,,6,,,
c,C,PT,buy,4,,4,,,
"""


@pytest.fixture(scope="module")
def cleared(tmp_path_factory):
    """Periods 3 and 4 are the two hours that both begin at 02:00."""
    folder = tmp_path_factory.mktemp("day")
    (folder / "orders.csv").write_text(ORDERS)
    (folder / "links.csv").write_text("from,to,max_mw\nES,PT,100\n")
    (folder / "auction.toml").write_text('day = 2025-10-26\ntimezone = "Europe/Madrid"')
    auction = gatebell.read_auction(folder)
    return auction, gatebell.clear(auction), folder


@pytest.fixture(scope="module")
def out(cleared, tmp_path_factory):
    folder = tmp_path_factory.mktemp("out")
    write_tables(auction_tables(*cleared[:2]), folder, ["csv,excel", "parquet", "a44"])
    return folder


def rows(path):
    with path.open(encoding="utf-8") as file:
        return list(csv.DictReader(file))


def test_each_period_carries_its_time_with_the_offset(out):
    starts = [row["start"] for row in rows(out / "flows.csv") if row["period"] in ("3", "4")]
    assert starts == ["2025-10-26T02:00:00+02:00", "2025-10-26T02:00:00+01:00"]
    assert rows(out / "orders.csv")[0]["end"] == "2025-10-26T03:00:00+01:00"


def test_a_name_that_looks_like_a_formula_stays_text(out):
    assert f"'{FORMULA}" in [row["participant"] for row in rows(out / "statements.csv")]
    assert FORMULA in pl.read_parquet(out / "statements.parquet")["participant"]
    cells = load_workbook(out / "results.xlsx")["statements"]["A"]
    assert [cell.data_type for cell in cells if cell.value == FORMULA] == ["s"]


def test_every_format_holds_the_same_statements(cleared, out):
    totals = [float(statement.total) for statement in cleared[1].statements]
    assert min(totals) < 0
    assert [float(row["total"]) for row in rows(out / "statements.csv")] == totals
    assert pl.read_parquet(out / "statements.parquet")["total"].to_list() == totals
    assert [cell.value for cell in load_workbook(out / "results.xlsx")["statements"]["B"]][
        1:
    ] == totals


def test_a44_holds_the_periods_that_have_a_price(cleared, out):
    published = read_a44((out / "prices.xml").read_bytes(), "prices.xml")
    expected = [(p.node, p.price) for p in cleared[1].prices if p.price is not None]
    assert sorted((p.node, p.price) for p in published) == sorted(expected)
    assert [p.start.hour for p in published if p.node == "ES"] == [0, 1]


def test_written_orders_read_back_as_the_same_book(cleared, out):
    again = gatebell.read_auction(out / "orders.csv")
    assert list(again.orders)[1:] == list(cleared[0].orders)[1:]


def test_sessions_stack_into_one_table(cleared):
    tables = session_tables([(session, *cleared[:2]) for session in ("x", "y")])
    assert tables["orders"]["session"].to_list() == ["x"] * 5 + ["y"] * 5
