from datetime import UTC, date, datetime
from xml.etree.ElementTree import fromstring

import pytest

from gatebell.formats.design import read_design
from gatebell.formats.entsoe.bids import acknowledge, read_bid_document
from gatebell.formats.entsoe.orders import bids_as_auction, place_bids
from gatebell.formats.entsoe.prices import read_a44, write_a44
from gatebell.market.errors import InputError
from gatebell.market.timeline import timeline
from tests.formats.cim_samples import bid, bid_document, price_document

NOW = datetime(2025, 4, 1, 6, tzinfo=UTC)


def placed(*bids, process="A47"):
    sessions = timeline(read_design("europe"), date(2025, 4, 1))
    return place_bids(
        read_bid_document(bid_document(*bids, process=process)), "p", sessions, ["NO2"]
    )


def test_a_missing_point_repeats_the_one_before_only_in_curve_a03():
    points = {1: 10, 3: -5.5}
    assert [p.price for p in read_a44(price_document(points), "f")] == [10, 10, -5.5, -5.5]
    assert [p.start.hour for p in read_a44(price_document(points, "A01"), "f")] == [0, 2]


def test_written_prices_read_back_the_same():
    prices = read_a44(price_document({1: 67.6125, 2: 0, 3: -500, 4: 100}), "f")
    assert read_a44(write_a44(prices), "f") == prices
    assert b">10YBE----------2<" in write_a44(prices)


@pytest.mark.parametrize(
    ("document", "cause"),
    [
        (b'<!DOCTYPE a [<!ENTITY e "x">]><Publication_MarketDocument>&e;</a>', "DOCTYPE"),
        ('<!DOCTYPE a [<!ENTITY e "x">]><a>&e;</a>'.encode("utf-16"), "DOCTYPE"),
        (b"<Publication_MarketDocument>", "not well-formed"),
        (b"<Activation_MarketDocument/>", "'Activation_MarketDocument' is not supported"),
        (price_document({5: 1}), "position 5"),
        (price_document({1: "NaN"}), "'NaN' is not a number"),
        (price_document({1: 1}, "A05"), "curveType 'A05'"),
    ],
)
def test_a_faulty_price_document_is_refused_with_its_cause(document, cause):
    with pytest.raises(InputError, match=cause):
        read_a44(document, "f")


def test_energy_bids_go_to_the_balancing_session_of_their_quarter_hour():
    placement = placed(bid("a"), bid("b", "09:15", "09:30", up=False, least=10))
    # 09:00 UTC is 11:00 in Berlin, the 45th quarter-hour.
    [up], [down] = (placement.orders[f"2025-04-01-balancing-{n:03}"] for n in (45, 46))
    assert (up.side, up.kind, up.node, up.steps[0].period) == ("sell", "curve", "NO2", 1)
    assert (down.side, down.kind, down.min_ratio) == ("buy", "block", 0.25)
    assert not placement.rejections


def test_a_capacity_bid_goes_to_its_products_auction():
    offer = bid("a", "02:00", "06:00", capacity=True, resolution="PT4H", least=None, up=False)
    [order] = placed(offer, process="A51").orders["2025-04-01-afrr"]
    assert (order.product, order.side, order.indivisible) == ("afrr-down", "sell", True)
    assert order.steps[0].period == 2


def test_each_part_of_a_multipart_bid_needs_the_cheaper_one():
    part = "<multipartBidIdentification>m</multipartBidIdentification>"
    document = bid_document(bid("dear", price=30, extra=part), bid("cheap", price=20, extra=part))
    auction, _ = bids_as_auction(read_bid_document(document))
    assert {order.id: order.parent for order in auction.orders} == {"dear": "cheap", "cheap": None}


@pytest.mark.parametrize(
    ("faulty", "cause"),
    [
        (bid("x", extra="<inclusiveBidsIdentification/>"), "inclusiveBidsIdentification"),
        (bid("x", extra="<novelty/>"), "novelty is not supported"),
        (bid("x", extra="<status><value>A11</value></status>"), "'A11'"),
        (bid("x", least=50), "below its minimum"),
        (bid("x", area="10YFI-1--------U"), "none of this market's nodes"),
        (bid("x", day="2025-05-01"), "no session"),
        (bid("x", "09:05", "09:20"), "whole periods"),
    ],
)
def test_one_faulty_bid_rejects_the_document_and_is_named(faulty, cause):
    document = read_bid_document(bid_document(bid("sound"), faulty))
    answer = fromstring(acknowledge(document, placed(bid("sound"), faulty).rejections, NOW))
    [rejected] = answer.findall("{*}Rejected_TimeSeries")
    assert rejected.findtext("{*}mRID") == "x"
    assert cause in rejected.findtext("{*}Reason/{*}text")
    assert answer.findtext("{*}Reason/{*}code") == "A02"


def test_an_acknowledgement_goes_back_to_the_sender():
    answer = fromstring(acknowledge(read_bid_document(bid_document(bid("a"))), {}, NOW))
    assert answer.findtext("{*}Reason/{*}code") == "A01"
    assert answer.findtext("{*}receiver_MarketParticipant.mRID") == "provider"
    assert answer.findtext("{*}received_MarketDocument.mRID") == "document-1"


@pytest.mark.data
@pytest.mark.parametrize(
    ("name", "count"),
    [("BE_60M", 24), ("BE_60M_15M_mix", 2 * 96 + 24), ("DE_60M_15M_overlap", 2 * 24 + 2 * 96)],
)
def test_the_transparency_platforms_prices_fill_their_days(public_data, name, count):
    prices = read_a44((public_data / f"entsoe/prices/{name}.xml").read_bytes(), name)
    assert len({(p.sequence, p.start) for p in prices}) == len(prices) == count
    again = read_a44(write_a44(prices), name)
    assert {(p.sequence, p.end, p.price) for p in again} == {
        (p.sequence, p.end, p.price) for p in prices
    }


@pytest.mark.data
def test_the_nordic_samples_are_accepted_or_refused_by_name(public_data):
    refused = {
        "Inclusive": "inclusiveBidsIdentification",
        "Techlinked": "linkedBidsIdentification",
        "ConditionallyLinked": "Linked_BidTimeSeries",
        "MaxDuration": "maximum_ConstraintDuration",
        "PeriodShift": "period shift",
        "Activation": "activation_ConstraintDuration",
    }
    files = sorted(public_data.glob("entsoe/reserve-bids/*/*/*ReserveBid*.xml"))
    assert len(files) == 18
    for file in files:
        auction, rejections = bids_as_auction(read_bid_document(file.read_bytes()))
        named = [tag for kind, tag in refused.items() if kind.lower() in file.name.lower()]
        if named:
            assert named[0] in str(rejections), file.name
        else:
            assert not rejections, file.name
            assert len(auction.orders) == file.read_text().count("<Bid_TimeSeries>")
