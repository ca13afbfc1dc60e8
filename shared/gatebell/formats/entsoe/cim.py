"""What ENTSO-E's CIM XML documents share: safe parsing, times and area codes."""

import re
from datetime import UTC, datetime, timedelta
from xml.etree.ElementTree import Element, SubElement, indent, tostring

from defusedxml import DefusedXmlException
from defusedxml.ElementTree import ParseError, fromstring

from gatebell.formats.parsing.problems import fault, show
from gatebell.formats.parsing.text import MB

MAX_XML_BYTES = 20 * MB
MAX_POINTS = 500_000

AREAS = {
    "10YAT-APG------L": "AT",
    "10YBE----------2": "BE",
    "10YCH-SWISSGRIDZ": "CH",
    "10YCZ-CEPS-----N": "CZ",
    "10Y1001A1001A82H": "DE-LU",
    "10YDK-1--------W": "DK1",
    "10YDK-2--------M": "DK2",
    "10YES-REE------0": "ES",
    "10YFI-1--------U": "FI",
    "10YFR-RTE------C": "FR",
    "10YGB----------A": "GB",
    "10YNL----------L": "NL",
    "10YNO-1--------2": "NO1",
    "10YNO-2--------T": "NO2",
    "10YNO-3--------J": "NO3",
    "10YNO-4--------9": "NO4",
    "10Y1001A1001A48H": "NO5",
    "10YPL-AREA-----S": "PL",
    "10YPT-REN------W": "PT",
    "10Y1001A1001A44P": "SE1",
    "10Y1001A1001A45N": "SE2",
    "10Y1001A1001A46L": "SE3",
    "10Y1001A1001A47J": "SE4",
}


def parse_xml(data: bytes, root: str, place: str) -> Element:
    """The document's elements, without their namespaces."""
    if len(data) > MAX_XML_BYTES:
        raise fault(
            "too-large", f"the document is over the limit of {MAX_XML_BYTES // MB} MB", place
        )
    try:
        document: Element = fromstring(data.lstrip(b" \t\r\n"), forbid_dtd=True)
    except DefusedXmlException:
        raise fault("unsafe-xml", "a DOCTYPE or entity declaration is not allowed", place) from None
    except (ParseError, ValueError, LookupError) as error:
        raise fault("bad-xml", f"not well-formed XML: {error}", place) from None
    for element in document.iter():
        element.tag = element.tag.rpartition("}")[2]
    if document.tag != root:
        reason = document.findtext("Reason/text")
        message = f"{show(document.tag)} is not supported here; a {root} is expected"
        raise fault(
            "wrong-document", message + (f" (it says {show(reason)})" if reason else ""), place
        )
    return document


def text_of(parent: Element, path: str, default: str | None = None) -> str:
    """Raises ValueError, as the readers below do, for the caller to place."""
    text = (parent.findtext(path) or "").strip()
    if not text and default is None:
        raise ValueError(f"{path} is missing")
    return text or default or ""


def number_of(parent: Element, path: str, default: str | None = None) -> float:
    text = text_of(parent, path, default)
    if not re.fullmatch(r"[+-]?(\d{1,12}(\.\d*)?|\.\d+)", text):
        raise ValueError(f"{path} {show(text)} is not a number")
    return float(text)


def instant_of(parent: Element, path: str) -> datetime:
    text = text_of(parent, path)
    try:
        instant = datetime.fromisoformat(text)
        if instant.tzinfo and 1900 <= instant.year <= 2200:
            return instant.astimezone(UTC)
    except ValueError:
        pass
    raise ValueError(f"{path} {show(text)} is not a time like 2025-04-30T22:00Z")


def read_points(period: Element) -> tuple[datetime, timedelta, int, dict[int, Element]]:
    """A Period's start, resolution, count of positions, and points by position."""
    start, end = (instant_of(period, f"timeInterval/{edge}") for edge in ("start", "end"))
    text = text_of(period, "resolution")
    match = re.fullmatch(r"PT([1-9]\d{0,3})([MH])", text)
    if not match:
        raise ValueError(f"resolution {show(text)} is not supported; use minutes or hours")
    length = timedelta(minutes=int(match[1]) * (60 if match[2] == "H" else 1))
    count, rest = divmod(end - start, length)
    if rest or not 0 < count <= MAX_POINTS:
        raise ValueError(f"timeInterval is not 1 to {MAX_POINTS:,} whole steps of {text}")
    points: dict[int, Element] = {}
    for point in period.findall("Point"):
        position = number_of(point, "position")
        if position % 1 or not 1 <= position <= count or position in points:
            raise ValueError(f"position {position:g} is repeated, or is not one of 1 to {count}")
        points[int(position)] = point
    return start, length, count, points


def add(parent: Element, tag: str, text: object = None, scheme: str | None = None) -> Element:
    child = SubElement(parent, tag, {"codingScheme": scheme} if scheme else {})
    child.text = None if text is None else str(text)
    return child


def stamp(instant: datetime, seconds: bool = False) -> str:
    return instant.astimezone(UTC).strftime("%Y-%m-%dT%H:%M:%SZ" if seconds else "%Y-%m-%dT%H:%MZ")


def to_bytes(document: Element) -> bytes:
    indent(document)
    return bytes(tostring(document, encoding="utf-8", xml_declaration=True)) + b"\n"
