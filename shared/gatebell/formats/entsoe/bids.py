"""ENTSO-E reserve bid documents, and the acknowledgements that answer them."""

import uuid
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime
from xml.etree.ElementTree import Element

from gatebell.formats.entsoe import cim
from gatebell.formats.parsing.problems import show

ROOT = "ReserveBid_MarketDocument"
MAX_BIDS = 10_000

# Why bids are rejected, by their mRID; "" stands for the whole document.
Rejections = Mapping[str, Sequence[str]]

_ACKNOWLEDGEMENT = "urn:iec62325.351:tc57wg16:451-1:acknowledgementdocument:8:1"
_PROCESSES = {"A47": "mfrr", "A51": "afrr", "A52": "fcr", "A46": "rr"}
_DIRECTIONS = {"A01": "up", "A02": "down", "A03": "both"}
_UNSUPPORTED = {
    "inclusiveBidsIdentification": "inclusive bids",
    "linkedBidsIdentification": "technically linked bids",
    "Linked_BidTimeSeries": "conditionally linked bids",
    "maximum_ConstraintDuration.duration": "a maximum duration",
    "minimum_ConstraintDuration.duration": "a minimum duration",
    "resting_ConstraintDuration.duration": "a resting time",
    "activation_ConstraintDuration.duration": "a faster or slower activation time",
    "Reason": "period shift and other national attributes",
}
_UNITS = {
    "quantity_Measure_Unit.name": ("MAW",),
    "quantity_Measurement_Unit.name": ("MAW",),
    "energyPrice_Measure_Unit.name": ("MWH",),
    "energyPrice_Measurement_Unit.name": ("MWH",),
    "price_Measure_Unit.name": ("MAW",),
    "price_Measurement_Unit.name": ("MAW",),
    "status/value": ("A06",),
    "blockBid": ("A02",),
    "curveType": ("A01",),
}
_KNOWN = {
    *(path.partition("/")[0] for path in _UNITS),
    *("mRID", "auction.mRID", "businessType", "acquiring_Domain.mRID", "connecting_Domain.mRID"),
    *("currency_Unit.name", "divisible", "registeredResource.mRID", "flowDirection.direction"),
    *("exclusiveBidsIdentification", "multipartBidIdentification", "Period"),
    *("standard_MarketProduct.marketProductType", "provider_MarketParticipant.mRID"),
}
_IN_POINT = (
    "position",
    "quantity.quantity",
    "minimum_Quantity.quantity",
    "energy_Price.amount",
    "price.amount",
)


@dataclass(frozen=True)
class Bid:
    """One point of a bid. `product` is none for balancing energy."""

    id: str
    series: str
    area: str
    direction: str
    product: str | None
    currency: str
    start: datetime
    end: datetime
    mw: float
    min_mw: float
    price: float
    exclusive_group: str | None
    multipart: str | None


@dataclass(frozen=True)
class BidDocument:
    """It is taken whole or not at all, so `bids` count only if there are no `rejections`."""

    header: Element
    sender: str
    bids: tuple[Bid, ...]
    rejections: Rejections


def read_bid_document(data: bytes, place: str = "the document") -> BidDocument:
    """Raises InputError only if this is no bid document, so that it cannot be acknowledged."""
    document = cim.parse_xml(data, ROOT, place)
    bids: list[Bid] = []
    rejections: dict[str, list[str]] = {}
    listed, seen = document.findall("Bid_TimeSeries"), set()
    process = _PROCESSES.get(cim.text_of(document, "process.processType", ""))
    sender = cim.text_of(document, "sender_MarketParticipant.mRID", "")
    if not (sender and cim.text_of(document, "mRID", "")):
        rejections[""] = ["the document needs an mRID and a sender"]
    if not listed or len(document.findall("*/Period/Point")) > MAX_BIDS:
        rejections[""] = [f"a document holds 1 to {MAX_BIDS:,} bids"]
        listed = []
    for number, series in enumerate(listed, 1):
        name = cim.text_of(series, "mRID", f"Bid_TimeSeries {number}")
        causes = list(dict.fromkeys(_unsupported(series)))
        try:
            bids += _bids(series, process)
        except ValueError as error:
            causes.append(str(error))
        if name in seen:
            causes.append("the mRID is used twice")
        seen.add(name)
        if causes:
            rejections[name] = causes
    return BidDocument(document, sender, tuple(bids), rejections)


def _unsupported(series: Element) -> Iterator[str]:
    for tag in (child.tag for child in series if child.tag not in _KNOWN):
        yield f"{tag} is not supported" + (f" ({_UNSUPPORTED[tag]})" if tag in _UNSUPPORTED else "")
    for child in series.findall("Period/Point/*"):
        if child.tag not in _IN_POINT:
            yield f"{child.tag} is not supported"
    for path, allowed in _UNITS.items():
        if (code := cim.text_of(series, path, allowed[0])) not in allowed:
            yield f"{path} {show(code)} is not supported; only {allowed[0]} is"


def _bids(series: Element, process: str | None) -> list[Bid]:
    name, code = cim.text_of(series, "mRID"), cim.text_of(series, "flowDirection.direction")
    divisible = cim.text_of(series, "divisible")
    if code not in _DIRECTIONS:
        raise ValueError(f"flowDirection.direction {show(code)} is none of A01, A02 and A03")
    if divisible not in ("A01", "A02"):
        raise ValueError(f"divisible {show(divisible)} is neither A01 nor A02")
    timed = [
        (start + length * (position - 1), length, point)
        for start, length, _, points in map(cim.read_points, series.findall("Period"))
        for position, point in points.items()
    ]
    if not timed:
        raise ValueError("Period/Point is missing")
    bids = []
    for number, (start, length, point) in enumerate(timed, 1):
        product = _product(point, process, _DIRECTIONS[code])
        mw = cim.number_of(point, "quantity.quantity")
        least = mw if divisible == "A02" else cim.number_of(point, "minimum_Quantity.quantity", "0")
        if mw == 0:
            raise ValueError("cancelling a bid by a quantity of 0 is not supported")
        if not 0 <= least <= mw:
            raise ValueError(f"the quantity {mw:g} is negative or below its minimum {least:g}")
        bids.append(
            Bid(
                id=name if len(timed) == 1 else f"{name}-{number}",
                series=name,
                area=cim.text_of(series, "connecting_Domain.mRID"),
                direction=_DIRECTIONS[code],
                product=product,
                currency=cim.text_of(series, "currency_Unit.name"),
                start=start,
                end=start + length,
                mw=mw,
                min_mw=least,
                price=cim.number_of(point, "price.amount" if product else "energy_Price.amount"),
                exclusive_group=cim.text_of(series, "exclusiveBidsIdentification", "") or None,
                multipart=cim.text_of(series, "multipartBidIdentification", "") or None,
            )
        )
    return bids


def _product(point: Element, process: str | None, direction: str) -> str | None:
    if point.find("price.amount") is None:
        if direction == "both":
            raise ValueError("an energy bid in both directions (A03) is not supported")
        return None
    if point.find("energy_Price.amount") is not None:
        raise ValueError("energy_Price.amount on a capacity bid is not supported")
    if process is None:
        raise ValueError(f"a capacity bid needs process.processType {', '.join(_PROCESSES)}")
    return process if direction == "both" else f"{process}-{direction}"


def acknowledge(document: BidDocument, rejections: Rejections, now: datetime) -> bytes:
    """Accepts the whole document (A01) or, if any bid is rejected, none of it (A02)."""
    received = document.header
    answer = Element("Acknowledgement_MarketDocument", xmlns=_ACKNOWLEDGEMENT)
    cim.add(answer, "mRID", uuid.uuid4())
    cim.add(answer, "createdDateTime", cim.stamp(now, seconds=True))
    for party, other in (("sender", "receiver"), ("receiver", "sender")):
        for part in ("MarketParticipant.mRID", "MarketParticipant.marketRole.type"):
            if (was := received.find(f"{other}_{part}")) is not None:
                cim.add(
                    answer, f"{party}_{part}", (was.text or "").strip(), was.get("codingScheme")
                )
    for tag in ("mRID", "revisionNumber", "type", "process.processType", "createdDateTime"):
        if text := cim.text_of(received, tag, ""):
            cim.add(answer, f"received_MarketDocument.{tag}", text)
    for name, causes in rejections.items():
        if name:
            series = cim.add(answer, "Rejected_TimeSeries")
            cim.add(series, "mRID", name)
            for cause in causes:
                _add_reason(series, "999", cause)
    if rejections:
        _add_reason(answer, "A02", "Message fully rejected.")
    else:
        _add_reason(answer, "A01", "Message fully accepted.")
    for cause in rejections.get("", ()):
        _add_reason(answer, "999", cause)
    return cim.to_bytes(answer)


def _add_reason(parent: Element, code: str, text: str) -> None:
    reason = cim.add(parent, "Reason")
    cim.add(reason, "code", code)
    cim.add(reason, "text", text[:512])
