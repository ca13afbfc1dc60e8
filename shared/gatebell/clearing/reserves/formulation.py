"""Adds resources and reserves to the auction model."""

from gatebell.clearing.contracts import floor_rows
from gatebell.clearing.model import Model
from gatebell.clearing.reserves.deliverability import keep_deliverable
from gatebell.clearing.reserves.least_payment import minimise_payment
from gatebell.clearing.reserves.prices import reserve_prices
from gatebell.clearing.reserves.reasons import explain
from gatebell.clearing.reserves.requirements import Requirements, keep_minimum_sizes
from gatebell.clearing.reserves.shared_links import share_links
from gatebell.clearing.resources.formulation import add_resources
from gatebell.clearing.resources.penalties import Penalties
from gatebell.clearing.resources.volumes import Volumes
from gatebell.clearing.solvers.program import Solution
from gatebell.market.results import Result


def add_reserves(model: Model) -> None:
    if not (model.book.terms or model.auction.reserves.products):
        return
    volumes, penalties = Volumes(model), Penalties(model)
    lowered = add_resources(volumes, penalties)
    for key, row in floor_rows(model).items() if model.auction.contracts else ():
        model.add_to_row(row, -lowered.get(key, 0))  # output stays above contracts (Stacke 19)
    keep_minimum_sizes(volumes)
    requirements = Requirements(volumes, penalties)
    if model.auction.reserves.shared_links:
        share_links(requirements)
    keep_deliverable(requirements)
    if model.rules.reserve_objective == "least-payment":
        minimise_payment(requirements)

    def report(result: Result, solution: Solution) -> Result:
        prices = reserve_prices(requirements, solution)
        return explain(
            model, requirements.needs, result.model_copy(update={"reserve_prices": prices})
        )

    model.reporters.append(report)
