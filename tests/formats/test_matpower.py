"""Two buses and a line of 60 MW. G1 costs 100 + 10 p + 0.05 p², and G2 40 up to 50 MW, then 60."""

import pytest
from pytest import approx

import gatebell
from gatebell import InputError
from tests.books import mw
from tests.clearing.grid.networks import prices, totals

CASE = """function mpc = pair
%% an invented case
mpc.version = '2';
mpc.baseMVA = 100;
mpc.bus = [
  1 3 0   0  0 0 1 1 0 230 1 1.1 0.9;
  2 1 100 20 0 0 1 1 0 230 1 1.1 0.9;  % the town
];
mpc.gen = [
  1 0 0 99 -99 1 100 1 200 0;
  2 0 0 99 -99 1 100 1 200 0;
];
mpc.branch = [
  1 2 0 0.1 0 60 0 0 0 0 1 -360 360;
];
mpc.gencost = [
  2 0 0 3 0.05 10 100 0 0 0;
  1 0 0 3 0 0 50 2000 200 11000;
];
mpc.bus_name = { 'dam; 100%'; 'town' };
"""


@pytest.fixture
def read(tmp_path):
    def read(old="", new="", rules=None, **tables):
        assert old in CASE
        (tmp_path / "pair.m").write_text(CASE.replace(old, new, 1))
        for name, text in tables.items():
            (tmp_path / f"{name}.csv").write_text(text)
        return gatebell.read_auction(tmp_path if tables else tmp_path / "pair.m", rules)

    return read


def test_generators_offer_at_their_costs_and_loads_are_fixed(read):
    result = gatebell.clear(read())
    assert prices(result) == approx({"1": 16, "2": 40})
    assert result.cost == approx(100 + 600 + 180 + 1600)


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("1 2 0 0.1 0 60", "1, 2, 0, 1e-1, ...\n 0, 60"),
        ("0.9;\n  2 1", "0.9\n  2 1"),
        ("mpc.gen = [", "%{\nmpc.baseMVA = exit(1);\n%}\nmpc.gen = ["),
        ("99 -99", "Inf -1e9"),
        ("1.1 0.9", "Inf 0"),
        ("1 -360 360;", "1 0 0;\n 1 2 0 0.1 0 0 0 0 0 0 0 0 0;"),
        ("];\nmpc.gen =", " 7 4 55 0 0 0 1 1 0 230 1 1.1 0.9;\n];\nmpc.gen ="),
    ],
)
def test_other_spellings_and_parts_out_of_service_change_nothing(read, old, new):
    assert gatebell.clear(read(old, new)).cost == approx(2480)


def test_comments_may_be_in_any_code_page(tmp_path):
    (tmp_path / "pair.m").write_bytes(CASE.replace("the town", "город…\u2116 1").encode("cp1251"))
    assert gatebell.clear(gatebell.read_auction(tmp_path / "pair.m")).cost == approx(2480)


def test_a_generator_that_only_consumes_is_a_bid(read):
    """Bus 2 has a load that is worth 40 for up to 200 MW, and nothing else."""
    case = read("1 100 1 200 0;\n];", "1 100 1 0 -200;\n];", profile="period,factor\n1,0")
    assert (mw(result := gatebell.clear(case), "G2"), prices(result)["2"]) == approx((60, 40))


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("mpc.gen = [", "system('date');\nmpc.gen = [", "line 9: .*Code is never run"),
        ("mpc.gen = [", "mpc.bus(2, 3) = 5;\nmpc.gen = [", "line 9: .*Code is never run"),
        ("100 20", "100*2 20", r"line 7 \(mpc.bus row 2\), column 3: '100\*2' is not a number"),
        ("100 20", "100", "line 7 .* 12 values, and the first row has 13"),
        ("1 2 0 0.1", "1 9 0 0.1", "column T_BUS: there is no bus 9"),
        ("1 2 0 0.1", "1 2 0 0", "r and x cannot both be zero"),
        ("1 200 0;", "1 200 300;", "line 10 .* PMIN 300 is above PMAX 200"),
        ("3 0.05", "3 -0.05", "must be convex"),
        ("3 0.05 10 100 0", "4 1 0.05 10 100", "degree above 2"),
        ("200 11000", "200 3000", "slope falls"),
        ("mpc.gencost", "mpc.other", "mpc.gencost is missing"),
        ("'2'", "'1'", "version '1'"),
        ("= 100;", "= 0;", "baseMVA must be a positive number"),
        ("mpc.gen = [", "mpc.A = [1 1];\nmpc.gen = [", "mpc.A"),
    ],
)
def test_a_fault_is_named_with_its_place(read, old, new, message):
    with pytest.raises(InputError, match=message):
        read(old, new)


def test_a_profile_scales_every_load_or_one(read):
    result = gatebell.clear(read(profile="period,factor,node\n1,0.5,\n2,9,\n2,1.5,2"))
    assert [mw(result, "L2", period) for period in (1, 2)] == [50, 150]
    assert [prices(result, period)["2"] for period in (1, 2)] == approx([15, 60])


@pytest.mark.parametrize("network", ["dc", "ac"])
def test_a_unit_that_is_out_costs_nothing_and_a_line_that_is_out_carries_nothing(read, network):
    tables = {
        "profile": "period,factor\n1,0.4\n2,0.4",
        "outages": "unit,line,period\nG1,,1\n,1-2,2",
    }
    result = gatebell.clear(read(rules={"network": network}, **tables))
    assert result.cost == approx(2 * 40 * 40 + 100, abs=1e-3)


def test_a_case_may_come_with_contracts(read):
    deals = "id,seller,buyer,seller_node,buyer_node,mw,price\nc,G1,L2,1,2,50,20"
    assert totals(gatebell.clear(read(contracts=deals)))["G1"] == 1000 + 160 - 50 * 24 / 2


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        ({"profile": "period,factor\n2,1"}, "no row for period 1"),
        ({"profile": "period,factor,node\n1,1,9"}, "no bus '9'"),
        ({"outages": "unit\nG3"}, "row 2.*no unit 'G3'"),
        ({"outages": "line\n2-1"}, "row 2.*no line '2-1'"),
        ({"outages": "line,span\n1-2,2"}, "needs the period"),
        ({"links": "from,to,period,max_mw\n1,2,5,9"}, "period 5 is past the last, 1"),
    ],
)
def test_a_fault_in_a_table_beside_the_case_is_named(read, tables, message):
    with pytest.raises(InputError, match=message):
        read(**tables)
