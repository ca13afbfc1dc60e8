import csv
from datetime import date

import pytest
from pytest import approx

import gatebell
from gatebell.formats.fcr import COUNTRIES
from gatebell.formats.inputs import read_auction
from gatebell.market.errors import InputError
from tests.reserve_cases import mw, reserve, series


def write(folder, **tables):
    for name, text in tables.items():
        (folder / f"{name}.csv").write_text(text)
    return folder


def test_a_requirement_alone_declares_an_upward_product(tmp_path):
    orders = "id,side,product,mw,price\na,sell,spin,50,4\n"
    write(tmp_path, orders=orders, requirements="product,min_mw\nspin,30\n")
    assert mw(gatebell.clear(read_auction(tmp_path)), "a") == 30


@pytest.mark.parametrize(
    ("tables", "fault"),
    [
        ({"units": "id,min_mw,max_mw\ng,60,50\n"}, "units.csv, row 2.*min_mw 60 is above max_mw"),
        ({"units": "id,min_mw\ng,5\ng,6\n"}, "row 3.*listed twice"),
        ({"units": "id,min_mw\nh,5\n"}, "'h'"),
        ({"products": "name\nspin\n", "requirements": "product\nspinn\n"}, "did you mean 'spin'"),
        ({"products": "name,replaces\nspin,\nfast,spin\n"}, "products.csv, row 3, column replaces"),
        ({"requirements": "product,region\nup,east\n"}, "requirements.csv, row 2, column region"),
        ({"regions": "name,nodes\neast,x\n"}, "regions.csv, row 2, column nodes.*'x'"),
    ],
)
def test_a_faulty_table_is_named_with_its_row(tmp_path, tables, fault):
    write(tmp_path, orders="id,side,kind,mw,price\ng,sell,unit,50,4\n", **tables)
    with pytest.raises(InputError, match=fault):
        read_auction(tmp_path)


@pytest.mark.data
def test_the_fcr_day_gives_every_published_price(public_data):
    result = gatebell.clear(read_auction(public_data / "fcr"))
    with (public_data / "fcr" / "fcr_results_2024-02-06.csv").open() as file:
        published = list(csv.DictReader(file))
    assert len(published) == 6
    for slot, row in enumerate(published):
        for name, region in {**COUNTRIES, "CROSSBORDER": "system"}.items():
            found = reserve(result, "fcr", region, 4 * slot + 1)
            assert found.slot_price == approx(
                float(row[f"{name}_SETTLEMENTCAPACITY_PRICE_[EUR/MW]"])
            )
        at_limits = (reserve(result, "fcr", region, 4 * slot + 1) for region in ("BE", "FR"))
        assert [found.mw - found.required_mw for found in at_limits] == approx([-65, 145])


@pytest.mark.data
def test_an_rts_gmlc_day_is_read_with_its_series(public_data):
    auction = read_auction(public_data / "rts-gmlc", {"day": date(2020, 1, 1)})
    orders = {order.id: order for order in auction.orders}
    demand = sum(o.steps[0].mw for o in orders.values() if o.kind == "load")
    assert (len(auction.nodes), demand) == (73, approx(985.0197922 + 1102.675901 + 1249.636191))
    turbine = orders["101_CT_1"]
    # 8 MW at 13,114 BTU/kWh and 10.3494 a million BTU
    assert turbine.unit.no_load_cost + 8 * turbine.steps[0].price == approx(1085.776, abs=1e-3)
    with pytest.raises(InputError, match="no whole day 1999-01-01"):
        read_auction(public_data / "rts-gmlc", {"day": date(1999, 1, 1)})


def test_a_repeated_row_is_a_step_of_its_own_in_each_period(tmp_path):
    rows = "s,sell,1,,3,50,4\nb,buy,2,,,20,9\nb,buy,3,,,30,9\nslot,sell,1,2,2,5,99\n"
    write(tmp_path, orders="id,side,period,span,repeat,mw,price\n" + rows)
    auction = read_auction(tmp_path)
    assert [(s.period, s.span) for s in [*auction.orders][2].steps] == [(1, 2), (3, 2)]
    assert series(gatebell.clear(auction), "s") == [0, 20, 30, 0]


@pytest.mark.parametrize(
    ("rows", "fault"),
    [
        ("sell,5,4,0\n", "row 2, column repeat"),
        ("sell,5,4,100000\n" * 101, "row 102, column repeat.*more than 10,000,000 steps"),
    ],
    ids=["none", "too many"],
)
def test_a_count_of_repeats_has_limits(tmp_path, rows, fault):
    with pytest.raises(InputError, match=fault):
        read_auction(write(tmp_path, orders="side,mw,price,repeat\n" + rows))
