import shutil

import pytest

import gatebell
from gatebell import InputError, examples

CONTRACTS = "id,seller,buyer,seller_node,buyer_node,mw"


@pytest.fixture
def read(tmp_path):
    def read(example="five-bus-pool", **tables):
        shutil.copytree(examples.folder(example), tmp_path, dirs_exist_ok=True)
        for name, text in tables.items():
            (tmp_path / f"{name}.csv").write_text(text)
        return gatebell.read_auction(tmp_path)

    return read


def test_rows_with_one_id_are_one_contract(read):
    text = f"{CONTRACTS},period,span,price\nc,G1,L2,1,2,9,1,1,30\nc,G1,L2,1,2,0,2,2,"
    (contract,) = read(contracts=text).contracts
    assert [(row.period, row.mw) for row in contract.deliveries] == [(1, 9), (2, 0), (3, 0)]
    assert contract.price == 30


def test_a_zone_with_an_empty_cell_has_no_share_in_a_margin(read):
    text = "id,max_mw,north,east,south\nm,300,0.5,,\nn,300,0.5,0.2,0.1"
    margin = read("three-zone-flow-based", margins=text).grid.margins[0]
    assert margin.ptdf == {"north": 0.5, "east": 0, "south": 0}


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        ({"buses": "node,max_voltage\n55,1.1"}, "buses.csv, row 2, column node: no line.* '55'"),
        ({"buses": "node,max_voltage\n5.0,1.1"}, "'5.0' is also written '5'"),
        ({"buses": "node,min_voltage\n5,1.1"}, "row 2: min_voltage 1.1 is above max_voltage 1"),
        ({"lines": "from,to,x\n1,1,0.1"}, "row 2: a line cannot join '1' to itself"),
        ({"lines": "from,to,x\n1,2,0.1"}, "node '3' has orders but is not in the grid"),
        ({"outages": "line\n1-5"}, "row 2, column line: there is no line '1-5'"),
        ({"contracts": f"{CONTRACTS}\nc,G1,L2,1,9,5"}, "row 2, column buyer_node: no line.* '9'"),
        ({"contracts": f"{CONTRACTS}\nc,G1,L2,1,2,5\nc,G2,L2,1,2,5"}, "row 3, column seller"),
        ({"contracts": f"{CONTRACTS}\nc,G1,L2,1,2,5\nc,G1,L2,1,2,5"}, "one delivery in a period"),
        ({"contracts": f"{CONTRACTS}\nc,G1,L2,1,2,99"}, "85 MW, 14 too few"),
    ],
)
def test_a_fault_is_named_with_its_place(read, tables, message):
    with pytest.raises(InputError, match=message):
        read(**tables)
