"""PGLib-OPF's baseline costs, and MATPOWER's own for the RTS-GMLC case."""

import csv

import pytest

import gatebell

pytestmark = pytest.mark.data

_SMALL = ("5_pjm", "14_ieee", "24_ieee_rts", "30_ieee", "57_ieee", "73_ieee_rts", "118_ieee")
_LARGE = ("300_ieee", "500_goc", "1354_pegase", "2000_goc", "2869_pegase")
CASES = [
    *_SMALL,
    *(f"{name}__api" for name in _SMALL),
    *(
        pytest.param(name, marks=pytest.mark.slow)
        for name in (*_LARGE, "300_ieee__api", "500_goc__api")
    ),
]


@pytest.mark.parametrize(("network", "column"), [("dc-series", "dc"), ("ac", "ac")])
@pytest.mark.parametrize("name", CASES)
def test_a_pglib_case_costs_what_is_published_to_five_digits(public_data, name, network, column):
    folder, case = public_data / "pglib", f"pglib_opf_case{name}"
    baseline = csv.DictReader((folder / "baseline.csv").read_text().splitlines())
    published = next(row for row in baseline if row["case"] == case)[f"{column}_objective"]
    result = gatebell.clear(gatebell.read_auction(folder / f"{case}.m", {"network": network}))
    assert f"{result.cost:.4e}" == published


@pytest.mark.parametrize(("network", "cost"), [("dc", 225_806.07), ("ac", 231_536.19)])
def test_rts_gmlc_costs_what_matpower_found(public_data, network, cost):
    case = public_data / "rts-gmlc/MATPOWER/RTS_GMLC.m"
    result = gatebell.clear(gatebell.read_auction(case, {"network": network}))
    assert result.cost == pytest.approx(cost, abs=0.02)
