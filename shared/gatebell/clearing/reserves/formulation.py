"""Adds resources and reserves to the auction model."""

from gatebell.clearing.model import Model
from gatebell.clearing.program import Solution
from gatebell.clearing.reserves.least_payment import minimise_payment
from gatebell.clearing.reserves.prices import reserve_prices
from gatebell.clearing.reserves.reasons import explain
from gatebell.clearing.reserves.requirements import Requirements, keep_minimum_sizes
from gatebell.clearing.reserves.shared_links import share_links
from gatebell.clearing.reserves.tracing import trace_result
from gatebell.clearing.resources.formulation import add_resources
from gatebell.clearing.resources.penalties import Penalties
from gatebell.clearing.resources.volumes import Volumes
from gatebell.market.results import Result


def add_reserves(model: Model) -> None:
    if model.rules.tracing:
        model.reporters.append(lambda r, _: r.model_copy(update={"traces": trace_result(r)}))
    if not (model.book.terms or model.auction.reserves.products):
        return
    volumes, penalties = Volumes(model), Penalties(model)
    add_resources(volumes, penalties)
    keep_minimum_sizes(volumes)
    requirements = Requirements(volumes, penalties)
    if model.auction.reserves.shared_links:
        share_links(requirements)
    if model.rules.reserve_objective == "least-payment":
        minimise_payment(requirements)

    def report(result: Result, solution: Solution) -> Result:
        prices = reserve_prices(requirements, solution)
        return explain(
            model, requirements.needs, result.model_copy(update={"reserve_prices": prices})
        )

    model.reporters.append(report)
