import csv
from datetime import UTC, datetime

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from openpyxl import Workbook

import gatebell
from gatebell import examples
from gatebell.formats.inputs import is_scenario, read_auction
from gatebell.market.errors import InputError
from gatebell.market.orders import Order, Step

ORDERS = "side,mw,price\nsell,10,20\nbuy,5,\n"


@pytest.fixture
def folder(tmp_path):
    def write(orders=ORDERS, auction=None, **tables):
        for name, text in ({"orders": orders} | tables).items():
            (tmp_path / f"{name}.csv").write_text(text)
        if auction is not None:
            (tmp_path / "auction.toml").write_text(auction, encoding="utf-8")
        return tmp_path

    return write


def faults(path, **rules):
    with pytest.raises(InputError) as caught:
        read_auction(path, rules)
    return [str(problem).replace(f"{path}/", "") for problem in caught.value.problems]


def test_a_bare_table_takes_every_default(folder):
    auction = read_auction(folder() / "orders.csv")
    assert list(auction.orders) == [
        Order(id="row-2", side="sell", steps=[Step(mw=10, price=20)]),
        Order(id="row-3", side="buy", steps=[Step(mw=5, price=None)]),
    ]
    assert (auction.periods, auction.start, auction.rules.price_cap) == (1, None, 4000)


def test_rows_with_one_id_are_one_order_wherever_they_stand(folder):
    book = read_auction(
        folder(
            "id,side,period,mw,price,kind,min_ratio,fixed_cost,parent\n"
            "b,sell,1,10,20,block,0.5,,\n"
            "s,sell,1,10,20,scalable,0.4,100,\n"
            "c,sell,1,1,20,block,,,b\n"
            "b,sell,2,30,20,block,0.5,,\n"
            "s,sell,3,10,25,scalable,,100,\n"
        )
    ).orders
    block, scalable, child = book
    assert (block.min_ratio, [(s.mw, s.min_ratio) for s in block.steps]) == (
        0.5,
        [(10, 0), (30, 0)],
    )
    assert (scalable.fixed_cost, [s.min_ratio for s in scalable.steps]) == (100, [0.4, 0])
    assert (child.least_ratio, child.parent) == (1, "b")


def test_a_row_without_an_id_never_joins_another_order(folder):
    assert len(read_auction(folder("id,side,mw,price\nrow-3,sell,1,2\n,sell,1,2\n")).orders) == 2


def test_a_table_of_no_orders_clears_to_no_price(folder):
    result = gatebell.clear(read_auction(folder("side,mw,price\n")))
    assert result.prices.column("price") == [None]


@settings(max_examples=25)
@given(st.lists(st.tuples(st.integers(0, 4), st.integers(1, 3), st.integers(0, 99)), min_size=1))
def test_every_row_becomes_one_step_of_its_order(tmp_path_factory, rows):
    path = tmp_path_factory.getbasetemp() / "book.csv"
    lines = (f"o{order},sell,{period},{mw},1\n" for order, period, mw in rows)
    path.write_text("id,side,period,mw,price\n" + "".join(lines))
    read = [(int(o.id[1:]), s.period, s.mw) for o in read_auction(path).orders for s in o.steps]
    assert sorted(read) == sorted(rows)


@pytest.mark.parametrize(("day", "periods"), [("03-30", 92), ("04-01", 96), ("10-26", 100)])
def test_a_day_has_as_many_periods_as_its_clock(folder, day, periods):
    text = f'day = 2025-{day}\ntimezone = "Europe/Rome"\nperiod_minutes = 15'
    assert read_auction(folder(auction=text)).periods == periods


def test_a_local_time_may_stand_for_the_period(folder):
    orders = "side,mw,price,start\nsell,1,2,26.10.2025 2B:00\nbuy,1,2,2025-10-26T03:00+01:00\n"
    auction = read_auction(folder(orders, 'day = 2025-10-26\ntimezone = "Europe/Rome"'))
    assert auction.orders.steps.period.tolist() == [4, 5]
    assert auction.start == datetime(2025, 10, 25, 22, tzinfo=UTC)


def test_settings_are_read_as_people_type_them(folder):
    text = "Day = 30.04.2025\nTimezone = \u201ceurope/rome\u201d\n"
    text += "price-cap = 99,5\npricing = Pay as bid"
    auction = read_auction(folder(auction=text))
    assert (auction.timezone, auction.start.day) == ("Europe/Rome", 29)
    assert (auction.rules.price_cap, auction.rules.pricing) == (99.5, "pay-as-bid")


def test_all_the_faults_of_a_folder_come_together(folder):
    path = folder(
        "id,node,side,mw,price\na,N,sell,-1,5\nb,N,sell,1,5000\nc,N,sell,1,2\nc,S,sell,1,2\n",
        links="from,to,max_mw\nN,S,wide\n",
        lins="from,to,x\n",
    )
    places = [fault.partition(":")[0] for fault in faults(path)]
    assert sorted(places) == [
        "links.csv, row 2, column max_mw",
        "lins.csv",
        "orders.csv, row 2, column mw",
        "orders.csv, row 3, column price",
        "orders.csv, row 5, column node",
    ]


@pytest.mark.parametrize(
    ("files", "expected"),
    [
        ({"auction": "price_cpa = 5"}, "key price_cpa: unknown key 'price_cpa'; did you mean"),
        ({"auction": 'pricing = "marginl"'}, "did you mean 'marginal'?"),
        ({"auction": 'timezone = "Europe/Rom"'}, "did you mean 'Europe/Rome'?"),
        ({"auction": "price_cap = nan"}, "auction.toml, key price_cap: 'nan'"),
        ({"auction": "price_cap = true"}, "'True' is not a number"),
        ({"auction": "price_cap = 4,000"}, "'4,000' is ambiguous"),
        ({"auction": "day = 01/04/2025"}, "'01/04/2025' is ambiguous"),
        ({"auction": "day = 2025-04-01\nperiod_minutes = 7"}, "7 does not divide the day"),
        ({"auction": "a = " + "[" * 5000}, "nested too deeply"),
        ({"auction": "\n[oops\n"}, "auction.toml, line 2"),
        (
            {"link": "from,to,max_mw\n"},
            "link.csv: no file of this name is read; did you mean 'links",
        ),
        ({"orders": "side,mw,price,period\nbuy,1,2,1.5"}, "period: '1.5' is not a whole number"),
        ({"orders": "side,mw,price,kind,parent\nsell,1,2,block,x"}, "row 2, column parent"),
        ({"orders": "side,mw,price,node\nsell,1,2,ES\nbuy,1,2,es"}, "'es' is also written 'ES'"),
        ({"units": "id,min_mw\nghost,1"}, "units.csv, row 2, column id: no order has the id"),
        (
            {"auction": "day = 2025-04-01", "links": "from,to,period,max_mw\nA,B,25,1"},
            "links.csv, row 2, column period: period 25 is past the day's 24",
        ),
    ],
)
def test_a_fault_names_its_place_and_cause(folder, files, expected):
    [fault] = faults(folder(**files))
    assert expected in fault


def test_an_override_wins_and_is_blamed_itself(folder):
    path = folder(auction="PRICE_CAP = 100")
    assert read_auction(path, {"price_cap": 50}).rules.price_cap == 50
    assert faults(path, pricing="as-bid")[0].startswith("rule pricing: unknown value 'as-bid'")


def test_a_misspelt_example_gets_a_suggestion():
    assert "did you mean 'two-sellers'?" in faults("two-seller")[0]


@pytest.mark.parametrize("name", examples.names())
def test_every_example_is_described_and_can_be_read(name):
    assert examples.description(name)
    assert is_scenario(examples.folder(name)) or read_auction(name).periods >= 1


@pytest.mark.data
@pytest.mark.parametrize(("day", "exact"), [("04-01", 132), ("04-06", 148), ("04-11", 159)])
def test_italian_prices_are_the_published_ones(public_data, day, exact):
    result = gatebell.clear(read_auction(public_data / f"italy/2025-{day}"))
    prices = {(row.node, row.period): row.price for row in result.prices}
    with (public_data / f"italy/2025-{day}-prices.csv").open() as file:
        rows = list(csv.reader(file))[1:]
    assert len(rows) == 168
    assert sum(least == most for *_, least, most in rows) == exact
    for node, period, published, least, most in rows:
        price = prices[node, int(period)]
        assert float(least) - 1e-6 <= price <= float(most) + 1e-6
        assert least != most or price == pytest.approx(float(published), abs=0.005)


def test_links_on_a_second_sheet_are_not_passed_over(tmp_path):
    book = Workbook()
    book.active.append(["side", "mw", "price"])
    book.create_sheet("Links").append(["from", "to", "max_mw"])
    book.save(tmp_path / "day.xlsx")
    assert "sheet 'Links' would not be read" in faults(tmp_path / "day.xlsx")[0]
