"""From an auction to a result that may be published."""

import time

from gatebell import clearing
from gatebell.audit import audit
from gatebell.market.auction import Auction
from gatebell.market.checks.auction import check_auction
from gatebell.market.errors import AuditError, InputError
from gatebell.market.results import Result
from gatebell.settlement import settle, statements


def decide(auction: Auction) -> Result:
    """Check, clear and audit an auction."""
    if problems := check_auction(auction):
        raise InputError(problems)
    began = time.perf_counter()
    result = clearing.clear(auction)
    verdict = audit(auction, result)
    if not verdict.passed:
        raise AuditError("\n".join(["the result failed its audit:", *verdict.findings]))
    seconds = round(time.perf_counter() - began, 6)
    return result.model_copy(update={"audit": verdict, "seconds": seconds})


def clear(auction: Auction) -> Result:
    """Clear, audit and settle one auction.

    Raises `InputError` for an auction that breaks its own rules, `ClearingError` for one with
    no result, and `AuditError` in place of a wrong result.
    """
    result = decide(auction)
    paid = statements(settle(auction, result), auction.orders.participants)
    return result.model_copy(update={"statements": paid})
