"""Clears a session of a running market, where no one participant may make it fail."""

from dataclasses import dataclass

from gatebell.auctioneer import decide
from gatebell.market.auction import Auction
from gatebell.market.errors import InfeasibleError, InputError
from gatebell.market.money import OPERATOR
from gatebell.market.results import Result
from gatebell.market.session import Session
from gatebell.market.setup import MarketSetup
from gatebell.sequence.assembly import assemble
from gatebell.sequence.inputs import Inputs, Notice
from gatebell.sequence.remedies import REMEDIES, ration_contracts, without_faulty


@dataclass(frozen=True)
class Decision:
    """`auction` is the one that was cleared, so clearing it again gives `result`."""

    auction: Auction
    result: Result
    notices: tuple[Notice, ...]


def decide_session(setup: MarketSetup, session: Session, inputs: Inputs) -> Decision:
    """Orders that each passed intake may still not fit together. They give way, not the session.

    A market of one given auction is not eased: its fixed loads and units stay hard limits.
    """
    assembly = assemble(setup, session, inputs)
    auction, notices = assembly.auction, list(assembly.notices)
    remedies = iter(
        REMEDIES if setup.auction is None else [ration_contracts] * bool(inputs.contracts)
    )
    while True:
        try:
            result = decide(auction)
        except InputError as error:
            if (mended := without_faulty(auction, error.problems)) is None:
                raise
        except InfeasibleError:
            if (mended := next(filter(None, (try_(auction) for try_ in remedies)), None)) is None:
                raise
        else:
            told = tuple(notice for notice in notices if notice.participant != OPERATOR)
            return Decision(auction, result, told)
        auction = mended.auction
        notices += mended.notices
