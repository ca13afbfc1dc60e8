import shutil

import pytest

import gatebell
from gatebell.formats.omie.prices import read_omie_prices
from gatebell.market.errors import InputError


def cab(offer, unit, side, fixed=0, border=1):
    return f"{offer:10}{0:5}{unit:7}{'PEÑA':30}{side}O{fixed:17.3f}{999:7.1f}{border:2}{0:014}"


def det(offer, period, price, mw, block=0, group=0, least_mw=0, ratio=0):
    where = f"{offer:10}{0:5}{period:3}{block:2}{1:2}{group:2}"
    return f"{where}{price:17.3f}{mw:7.1f}{least_mw:7.1f}{ratio:5.3f}"


def write(path, lines):
    path.write_text("\r\n".join(lines), encoding="latin-1")


@pytest.fixture
def day(tmp_path):
    write(
        tmp_path / "CAB_20250621.1",
        [cab(1, "HYDRO", "V"), cab(2, "GAS", "V", 500, border=2), cab(3, "LOAD", "C", border=2)],
    )
    write(
        tmp_path / "DET_20250621.1",
        [
            *(det(1, 1, 10, 2000), det(1, 25, 10, 5), det(1, 2, 90, 50, block=1, group=1, ratio=1)),
            *(det(2, 1, 40, 100, least_mw=100), det(2, 1, 60, 900), det(3, 1, 300, 1500)),
        ],
    )
    capacities = [f"{p};21/06/2025;2;-900,0;0;0;1.000,0;0;0;" for p in range(1, 25)]
    write(
        tmp_path / "capacidad_inter_pbc_20250621.1",
        ["Periodo;Fecha;Frontera;", *capacities, "1;21/06/2025;3;-1,0;0;0;900,0;250,5;0;"],
    )
    return tmp_path


def test_a_full_border_splits_spain_from_portugal(day):
    auction = gatebell.read_auction(day)
    kinds = {order.id: order.kind for order in auction.orders}
    assert kinds == dict.fromkeys(("1", "3", "france-buy", "france-sell"), "curve") | {
        "1-block-1": "block",
        "2": "scalable",
    }
    result = gatebell.clear(auction)
    assert {p.node: p.price for p in result.prices if p.period == 1} == {"ES": 10, "PT": 60}
    assert {a.order: a.mw for a in result.awards}["1"] == pytest.approx(1000 + 250.5, abs=0.05)


def test_the_earlier_layout_has_income_conditions_and_gradients(tmp_path):
    head = f"{7:7}{0:3}{'COAL':7}{'':30}VNO{0:17.3f}{0:17.3f}{2:7.1f}{3:7.1f}"
    write(tmp_path / "CAB_20250318.1", [f"{head}{900:17.3f}{50:17.3f}{99:7.1f}{0:7}{0:7} 1"])
    write(tmp_path / "DET_20250318.1", [f"{7:7}{0:3} 1 1{0:17.3f}{12.5:17.3f}{80:7.1f}SN"])
    [order] = gatebell.read_auction(tmp_path).orders
    assert (order.kind, order.fixed_cost, order.variable_cost) == ("mic", 900, 50)
    assert (order.ramp_up_mw, order.ramp_down_mw, order.scheduled_stop) == (120, 180, True)
    assert (order.steps[0].mw, order.steps[0].price) == (80, 12.5)


@pytest.mark.parametrize(
    ("row", "cause"),
    [
        (det(9, 1, 10, 5), r"DET_20250621.1, row 1: offer '9' is not in CAB"),
        (det(1, 1, 10, 5)[:50], "row 1: the row has 50 characters"),
        (det(1, 1, 10, 5).replace("10.000", "   nan"), "row 1, column price: 'nan'"),
        (det(1, 1, 10, -5), "mw '-5.0'"),
    ],
)
def test_a_damaged_row_is_named(day, row, cause):
    write(day / "DET_20250621.1", [row])
    with pytest.raises(InputError, match=cause):
        gatebell.read_auction(day)


def test_a_folder_of_several_days_needs_one_chosen(day):
    shutil.copy(day / "CAB_20250621.1", day / "CAB_20250622.1")
    with pytest.raises(InputError, match="--rule day="):
        gatebell.read_auction(day)
    assert gatebell.read_auction(day, {"day": "2025-06-21"}) == gatebell.read_auction(
        day / "CAB_20250621.1"
    )


def test_rejected_offers_do_not_lower_a_curve_files_price(tmp_path):
    rows = ["V;50,0;1,000;O", "V;1.000,0;5,000;O", "C;100,0;18,030;O"]
    rows += ["V;100,0;5,000;C", "C;100,0;18,030;C"]
    header = "Hora;Fecha;Pais;Unidad;Tipo Oferta;Energía;Precio;Ofertada (O)/Casada (C);"
    write(tmp_path / "curve.txt", [header, *(f"1;02/01/2009;MI;;{row};" for row in rows)])
    result = gatebell.clear(gatebell.read_auction(tmp_path))
    assert (result.prices[0].price, result.cost) == (50, 100 * 50)


@pytest.mark.data
def test_iberian_prices_are_the_published_ones_unless_france_set_them(public_data, tmp_path):
    source = public_data / "omie/2025-06-21"
    for file in source.iterdir():
        if not file.name.startswith("marginal"):
            shutil.copy(file, tmp_path)
    auction = gatebell.read_auction(tmp_path)
    result = gatebell.clear(auction)
    prices = {(row.node, row.period): row.price for row in result.prices}
    published = read_omie_prices(source / "marginalpdbc_20250621.1")
    missed = [p for p in published if abs(prices[p.node, p.period] - p.price) > 0.005]
    assert len(published) == 48
    assert sorted(p.period for p in missed) == [22, 22, 23, 23]
    # No Iberian step has those prices, and none that is in play lies between them and ours.
    steps, book = auction.orders.steps, auction.orders
    in_play = {i for i, o in enumerate(result.outcomes) if o.reason in ("accepted", "marginal")}
    for miss in missed:
        least, most = sorted((miss.price, prices[miss.node, miss.period]))
        assert not (steps.price[steps.period == miss.period] == miss.price).any()
        between = (steps.period == miss.period) & (steps.price > least) & (steps.price <= most)
        for order in steps.order[between].tolist():
            kind = book.terms_of(order).kind
            assert kind == "block" or (kind == "scalable" and order not in in_play)


@pytest.mark.data
def test_the_last_day_of_the_earlier_layout_is_read_whole(public_data):
    book = gatebell.read_auction(public_data / "omie/2025-03-18").orders
    assert (len(book), len(book.steps), len(book.of_kind("mic"))) == (2454, 59_882, 53)


@pytest.mark.data
def test_a_published_curve_gives_its_published_price(public_data):
    result = gatebell.clear(gatebell.read_auction(public_data / "omie/curves"))
    assert result.prices[0].price == pytest.approx(53.69)


@pytest.mark.data
@pytest.mark.parametrize(
    ("name", "periods", "first", "hours"),
    [
        ("PMD_20090102.txt", 24, 53.69, 24),
        ("PrecioMD_OMIE_20200329.txt", 23, 27.13, 23),
        ("PrecioMD_OMIE_20223010.txt", 25, 139.17, 25),
        ("INT_PBC_EV_H_1_01_10_2025_01_10_2025.TXT", 96, 105.1, 24),
        ("prices_20250318.csv", 24, 70.79, 24),
    ],
)
def test_published_prices_fill_their_day(public_data, name, periods, first, hours):
    prices = read_omie_prices(public_data / "omie/prices" / name)
    assert (len(prices), prices[0].node, prices[0].price) == (2 * periods, "ES", first)
    assert (prices[-1].end - prices[0].start).total_seconds() == hours * 3600
