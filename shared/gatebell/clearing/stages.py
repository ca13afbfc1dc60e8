"""Firm status, the auction itself, redispatch and Aumann-Shapley, in that order."""

from collections.abc import Callable, Iterator

from gatebell.clearing.conflicts import explain
from gatebell.clearing.contracts.firm_status import grant_firm_status
from gatebell.clearing.engine import formulate
from gatebell.clearing.redispatch import clear_and_redispatch
from gatebell.clearing.solvers.integers import Limits, solve_program
from gatebell.market.auction import Auction
from gatebell.market.errors import InfeasibleError
from gatebell.market.results import Result
from gatebell.market.stages import after_firm_status

_EXPLAIN_SECONDS = 10


def clear_in_stages(auction: Auction, clear_once: Callable[[Auction], Result]) -> Result:
    def clear(stage: Auction) -> Result:
        try:
            return clear_once(stage)
        except InfeasibleError as error:
            raise _explained(stage, error) from None

    rules = auction.rules
    grants = grant_firm_status(auction, clear) if rules.firm_status else ()
    energy = after_firm_status(auction, grants)
    if rules.pricing == "aumann-shapley":
        from gatebell.clearing.unbundling import check_divisible, unbundle  # loads Ipopt

        check_divisible(energy)
        result = unbundle(energy, clear(energy))
    elif rules.redispatch and energy.rules.network != "none":
        result = clear_and_redispatch(energy, clear)
    else:
        result = clear(energy)
    notes = (*_notes(auction), *result.notes)
    return result.model_copy(update={"firm_grants": grants, "notes": notes})


def _explained(auction: Auction, error: InfeasibleError) -> InfeasibleError:
    if auction.rules.network == "ac":
        return error  # Its solver has already looked for the nearest point.
    model, limits = formulate(auction), Limits.after(_EXPLAIN_SECONDS)
    found = explain(model, model.compile(), lambda program: solve_program(program, limits))
    return InfeasibleError(f"{error}.{found}") if found else error


def _notes(auction: Auction) -> Iterator[str]:
    """Say which of the things that were given had no effect."""
    rules = auction.rules
    yield from auction.grid.notes
    if rules.redispatch and rules.network == "none":
        yield "With no network there is nothing to redispatch."
    bidders = [c for c in auction.contracts if c.firm_bid is not None and not c.purchased]
    if bidders and rules.firm_status != "auction":
        yield "Firm status is not auctioned here, so no contract pays its firm_bid."
