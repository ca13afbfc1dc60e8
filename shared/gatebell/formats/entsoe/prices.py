"""Prices in and out as ENTSO-E publication documents of type A44."""

import hashlib
from collections.abc import Iterator, Sequence
from datetime import UTC, datetime
from xml.etree.ElementTree import Element

from pydantic import ValidationError

from gatebell.formats.entsoe import cim
from gatebell.formats.parsing.problems import fault, invalid, refuse, show
from gatebell.formats.published import PublishedPrice
from gatebell.market.errors import Problem

ROOT = "Publication_MarketDocument"

_NAMESPACE = "urn:iec62325.351:tc57wg16:451-3:publicationdocument:7:3"
_SEQUENCE = "classificationSequence_AttributeInstanceComponent.position"
_CODES = {name: code for code, name in cim.AREAS.items()}


def read_a44(data: bytes, place: str) -> list[PublishedPrice]:
    document = cim.parse_xml(data, ROOT, place)
    if (kind := cim.text_of(document, "type", "")) != "A44":
        raise fault("wrong-document", f"the type is {show(kind)}; prices are A44", place)
    prices: list[PublishedPrice] = []
    problems = []
    for number, series in enumerate(document.findall("TimeSeries"), 1):
        try:
            for price in _series(series):
                prices.append(price)
                if len(prices) > cim.MAX_POINTS:
                    raise fault("too-large", f"it holds over {cim.MAX_POINTS:,} prices", place)
        except ValidationError as error:
            problems += invalid(error, f"{place}, TimeSeries {number}")
        except ValueError as error:
            problems.append(Problem("bad-value", str(error), f"{place}, TimeSeries {number}"))
    refuse(problems)
    if not prices:
        raise fault("empty-file", "the document holds no prices", place)
    return prices


def _series(series: Element) -> Iterator[PublishedPrice]:
    area, curve = cim.text_of(series, "in_Domain.mRID"), cim.text_of(series, "curveType", "A01")
    if curve not in ("A01", "A03"):
        raise ValueError(f"curveType {show(curve)} is not supported; A01 and A03 are")
    if (unit := cim.text_of(series, "price_Measure_Unit.name", "MWH")).upper() != "MWH":
        raise ValueError(f"price_Measure_Unit.name {show(unit)} is not supported; MWH is")
    for period in series.findall("Period"):
        start, length, count, points = cim.read_points(period)
        price = None
        for position in range(1, count + 1):
            if position in points:
                price = cim.number_of(points[position], "price.amount")
            # In curve type A03 a missing point repeats the one before; in A01 it is a gap.
            if price is not None and (curve == "A03" or position in points):
                yield PublishedPrice(
                    node=cim.AREAS.get(area, area),
                    period=position,
                    start=start + length * (position - 1),
                    end=start + length * position,
                    price=price,
                    currency=cim.text_of(series, "currency_Unit.name"),
                    sequence=int(cim.number_of(series, _SEQUENCE, "1")),
                )


def write_a44(prices: Sequence[PublishedPrice], created: datetime | None = None) -> bytes:
    """A node whose name is not a known zone's is its own area code."""
    document = Element(ROOT, xmlns=_NAMESPACE)
    cim.add(document, "mRID", hashlib.sha256(repr(prices).encode()).hexdigest()[:32])
    cim.add(document, "revisionNumber", 1)
    cim.add(document, "type", "A44")
    for party, role in (("sender", "A11"), ("receiver", "A33")):
        cim.add(document, f"{party}_MarketParticipant.mRID", "GATEBELL", "A01")
        cim.add(document, f"{party}_MarketParticipant.marketRole.type", role)
    cim.add(document, "createdDateTime", cim.stamp(created or datetime.now(UTC), seconds=True))
    _add_interval(document, "period.timeInterval", prices)
    several = any(price.sequence != 1 for price in prices)
    for number, run in enumerate(_runs(prices), 1):
        first, series = run[0], cim.add(document, "TimeSeries")
        cim.add(series, "mRID", number)
        cim.add(series, "auction.type", "A01")
        cim.add(series, "businessType", "A62")
        for way in ("in", "out"):
            cim.add(series, f"{way}_Domain.mRID", _CODES.get(first.node, first.node), "A01")
        cim.add(series, "currency_Unit.name", first.currency)
        cim.add(series, "price_Measure_Unit.name", "MWH")
        if several:
            cim.add(series, _SEQUENCE, first.sequence)
        cim.add(series, "curveType", "A01")
        period = cim.add(series, "Period")
        _add_interval(period, "timeInterval", run)
        cim.add(period, "resolution", f"PT{(first.end - first.start).total_seconds() / 60:.0f}M")
        for position, price in enumerate(run, 1):
            point = cim.add(period, "Point")
            cim.add(point, "position", position)
            cim.add(point, "price.amount", f"{price.price:z.6f}".rstrip("0").rstrip("."))
    return cim.to_bytes(document)


def _runs(prices: Sequence[PublishedPrice]) -> list[list[PublishedPrice]]:
    """Unbroken series of one node, auction and resolution."""
    runs: dict[tuple[object, ...], list[list[PublishedPrice]]] = {}
    for price in sorted(prices, key=lambda price: price.start):
        series = runs.setdefault((price.node, price.sequence, price.end - price.start), [])
        if not series or series[-1][-1].end != price.start:
            series.append([])
        series[-1].append(price)
    return [run for series in runs.values() for run in series]


def _add_interval(parent: Element, tag: str, prices: Sequence[PublishedPrice]) -> None:
    interval = cim.add(parent, tag)
    cim.add(interval, "start", cim.stamp(min(price.start for price in prices)))
    cim.add(interval, "end", cim.stamp(max(price.end for price in prices)))
