"""OMIE's aggregate supply and demand curves, as orders."""

from collections import defaultdict
from datetime import date
from pathlib import Path

from gatebell.formats.omie.text import (
    check_width,
    period_number,
    price_scale,
    read_cells,
    spanish_day,
    spanish_number,
)
from gatebell.formats.parsing.problems import fault, show

Curve = dict[float, float]  # MW by price
Market = dict[str, Curve]  # by side (V sells, C buys) and state (O offered, C matched)
Row = tuple[str, str, int, float, float]  # zone, side, period, MW, price


def read_curves(path: Path) -> tuple[date, list[Row]]:
    markets: dict[tuple[str, int], Market] = defaultdict(lambda: defaultdict(dict))
    days = set()
    for place, cells in read_cells(path):
        if cells[0].startswith(("OMIE", "OMEL", "Hora", "Periodo")):
            continue
        check_width(cells, 8, place)
        if cells[4] not in ("C", "V") or cells[7] not in ("O", "C"):
            message = f"{show(cells[4])} and {show(cells[7])} should be C or V, and O or C"
            raise fault("bad-value", message, place)
        days.add(spanish_day(cells[1], place))
        curve = markets[cells[2], period_number(cells[0], place)][cells[4] + cells[7]]
        price = spanish_number(cells[6], place)
        curve[price] = curve.get(price, 0) + spanish_number(cells[5], place)
    if len(days) != 1:
        raise fault("bad-value", f"a curve file holds one day, not {len(days)}", path)
    day = days.pop()
    dearest = max(price for market in markets.values() for c in market.values() for price in c)
    scale = price_scale(day, dearest)
    return day, [
        (zone, side, period, round(mw, 3), round(price * scale, 6))
        for (zone, period), market in markets.items()
        for side, curve in zip(("sell", "buy"), _effective(market), strict=True)
        for price, mw in curve.items()
    ]


def _effective(market: Market) -> tuple[Curve, Curve]:
    """The matched curves, continued past their crossing by the offered ones.

    Before the crossing, the offered curves also hold complex offers that were rejected. The
    matched ones alone end there, and leave the price anywhere between their last steps.
    """
    sold, bought, offers, bids = (market[key] for key in ("VC", "CC", "VO", "CO"))
    if not (sold and bought):
        return offers, bids
    dearest, cheapest = max(sold), min(bought)
    seller_is_cut = offers.get(dearest, 0) > sold[dearest] + 1e-6
    buyer_is_cut = bids.get(cheapest, 0) > bought[cheapest] + 1e-6
    price = cheapest if buyer_is_cut and not seller_is_cut else dearest
    return (
        sold | {p: mw for p, mw in offers.items() if p >= price},
        bought | {p: mw for p, mw in bids.items() if p <= price},
    )
