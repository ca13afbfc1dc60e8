"""One pass of the auction model."""

from collections.abc import Callable

from gatebell.clearing import contracts, grid
from gatebell.clearing.curves import add_curves
from gatebell.clearing.exchange import add_exchange_orders
from gatebell.clearing.last_accepted import price_at_last_accepted
from gatebell.clearing.links import add_links
from gatebell.clearing.model import Model
from gatebell.clearing.report import report
from gatebell.clearing.reserves.formulation import add_reserves
from gatebell.clearing.reserves.tracing import with_traces
from gatebell.clearing.solvers.program import Program, Solution
from gatebell.clearing.solving import add_system_prices, solve
from gatebell.market.auction import Auction
from gatebell.market.results import Result


def formulate(auction: Auction) -> Model:
    model = Model(auction)
    if auction.rules.pricing == "last-accepted":
        model.reporters.append(lambda *found: price_at_last_accepted(model, *found))
    add_links(model)
    contracts.formulate(model)
    add_reserves(model)
    add_exchange_orders(model)
    add_curves(model)
    model.define_volumes()
    grid.formulate(model)
    if auction.rules.tracing:
        model.reporters.append(lambda result, _: with_traces(result))
    return model


def conclude(model: Model, program: Program, solution: Solution) -> Result:
    return add_system_prices(model, program, report(model, program, solution), solution)


def clear_once(auction: Auction, amend: Callable[[Model], None] | None = None) -> Result:
    model = formulate(auction)
    if amend:
        amend(model)
    program = model.compile()
    return conclude(model, program, solve(model, program))
