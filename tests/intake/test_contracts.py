"""Registering, confirming and bidding on contracts."""

import itertools

import pytest

from gatebell.bus import contracts
from tests.trading_floor import refusal

AUCTION = "2025-04-01-day-ahead"
_numbers = itertools.count()


@pytest.fixture
def deal(open_floor):
    """A seller, a buyer, and the terms of a contract between them."""
    seller, buyer = open_floor.trader(), open_floor.trader()
    parties = {"seller": seller.id, "buyer": buyer.id, "seller_node": "A", "buyer_node": "B"}
    return seller, buyer, parties | {"id": f"c/{next(_numbers)}", "deliveries": [{"mw": 10}]}


def binding(market):
    return [each.id for each in market.platform.bus.do(contracts.read_contracts(AUCTION))]


def test_a_contract_binds_once_both_have_confirmed_and_in_that_order(open_floor, deal):
    seller, buyer, terms = deal
    first, second = terms["id"], terms["id"] + "b"
    for name in (first, second):
        seller.propose_contract(terms | {"id": name}, AUCTION)
    assert seller.confirm_contract(first, AUCTION).status == "proposed"
    assert first not in binding(open_floor)
    for name in (second, first, second):
        assert buyer.confirm_contract(name, AUCTION).status == "confirmed"
    assert binding(open_floor)[-2:] == [second, first]
    assert refusal(seller.withdraw_contract, first, AUCTION) == (409, "contract-final")
    told = [(e.contract.id, e.status) for e in buyer.events(types=["contract"]).events]
    assert told == [
        (first, "proposed"),
        (second, "proposed"),
        (second, "confirmed"),
        (first, "confirmed"),
    ]


def test_terms_cannot_change_under_a_party_that_is_about_to_confirm(deal):
    seller, buyer, terms = deal
    seller.propose_contract(terms, AUCTION)
    assert seller.propose_contract(terms, AUCTION).status == "proposed"
    assert refusal(seller.propose_contract, terms | {"price": 999}, AUCTION) == (409, "id-used")
    seller.withdraw_contract(terms["id"], AUCTION)
    assert refusal(seller.propose_contract, terms | {"price": 999}, AUCTION) == (409, "id-used")
    assert refusal(buyer.confirm_contract, terms["id"], AUCTION) == (409, "contract-final")


def test_each_party_sets_only_its_own_curtailment_offer(deal):
    seller, buyer, terms = deal
    assert refusal(seller.propose_contract, terms | {"buyer_bid": 1}, AUCTION) == (403, "not-yours")
    seller.propose_contract(terms | {"seller_bid": 5}, AUCTION)
    contract = buyer.bid_curtailment(terms["id"], AUCTION, -2).contract
    assert (contract.seller_bid, contract.buyer_bid, contract.curtailable) == (5, -2, True)
    assert seller.propose_contract(terms | {"seller_bid": 5}, AUCTION).contract == contract


@pytest.mark.parametrize(
    ("change", "code"),
    [
        ({"buyer": "nobody"}, "unknown-party"),
        ({"buyer_node": "C"}, "unknown-node"),
        ({"deliveries": [{"period": 25, "mw": 1}]}, "unknown-period"),
        ({"purchased": True}, "unknown-field"),
    ],
)
def test_a_faulty_contract_is_refused(deal, change, code):
    seller, _, terms = deal
    assert refusal(seller.propose_contract, terms | change, AUCTION) == (422, code)
    assert seller.contracts(AUCTION) == ()


def test_a_financial_contract_needs_a_day_of_this_market(deal):
    seller, buyer, terms = deal
    future = {name: terms[name] for name in ("id", "seller", "buyer")}
    future |= {"kind": "future", "mw": 1, "price": 50, "end": "2025-04-02T00:00:00Z"}
    early = future | {"start": "2025-03-01T00:00:00Z"}
    assert refusal(seller.propose_contract, early) == (422, "unknown-period")
    seller.propose_contract(future | {"start": "2025-04-01T00:00:00Z"})
    assert buyer.confirm_contract(future["id"]).confirmed_by == (seller.id, buyer.id)
