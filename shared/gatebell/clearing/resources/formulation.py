"""Adds every unit, store and load to the model, and reports what they do."""

from collections import defaultdict

from gatebell.clearing.grid import network_of
from gatebell.clearing.model import Model
from gatebell.clearing.resources.capacity import (
    limit_footroom,
    limit_headroom,
    limit_response,
    uses_of,
    varies,
)
from gatebell.clearing.resources.commitment import Commitment
from gatebell.clearing.resources.memberships import keep_contracts
from gatebell.clearing.resources.penalties import Penalties
from gatebell.clearing.resources.storage import Store
from gatebell.clearing.resources.volumes import Volumes
from gatebell.clearing.solvers.builder import Expression
from gatebell.clearing.solvers.program import Solution
from gatebell.market.holdings import Resource, resources_of
from gatebell.market.reserve_results import Schedules
from gatebell.market.results import Result


def add_resources(volumes: Volumes, penalties: Penalties) -> dict[tuple[str, str, int], Expression]:
    """Returns the downward reserve that lowers output, by participant, node and period."""
    model = volumes.model
    _add_loads(model, penalties)
    parts: list[Commitment | Store] = []
    lowered: dict[tuple[str, str, int], Expression] = defaultdict(float)
    for resource in resources_of(model.auction):
        if resource.binds and not _is_lone_load(model, resource):
            parts += _add_resource(volumes, penalties, resource, lowered)
    units = [part for part in parts if isinstance(part, Commitment)]
    if network := network_of(model):
        for unit in units:
            for period, on in enumerate(unit.on, 1):
                if varies(on) or not on:
                    network.switch(unit.order, period, on)

    def report(result: Result, solution: Solution) -> Result:
        costed = (u for u in units if u.unit.start_cost or u.unit.no_load_cost)
        found = {
            "schedules": Schedules.of(row for part in parts for row in part.schedule()),
            "fixed_costs": tuple(unit.fixed_cost() for unit in costed),
            "penalties": penalties.report(solution),
        }
        return result.model_copy(update=found)

    model.reporters.append(report)
    return lowered


def _is_lone_load(model: Model, resource: Resource) -> bool:
    return len(resource.orders) == 1 and model.book.terms[resource.orders[0]].kind == "load"


def _add_resource(
    volumes: Volumes,
    penalties: Penalties,
    resource: Resource,
    lowered: dict[tuple[str, str, int], Expression],
) -> list[Commitment | Store]:
    uses = uses_of(volumes, resource)
    parts: list[Commitment | Store] = []
    if resource.unit and resource.main is not None:
        parts.append(unit := Commitment(volumes, resource, resource.unit, resource.main, uses))
        status = unit.on
        if resource.unit.must_take:
            unit.take_all(penalties)
        if resource.membership:
            keep_contracts(unit, resource.membership)
    else:
        status = resource.status.astype(int).tolist()
    if resource.storage:
        store = Store(volumes, resource, resource.storage, uses)
        parts += [store] if resource.energy else []
    for use, on in zip(uses, status, strict=True):
        limit_headroom(volumes, penalties, resource, use, on)
        if not resource.storage:
            limit_footroom(volumes, penalties, resource, use, on)
            if varies(use.down) and not resource.is_load:
                lowered[resource.participant, resource.node, use.period] += use.down
    limit_response(volumes, resource)
    return parts


def _add_loads(model: Model, penalties: Penalties) -> None:
    """A fixed load is served in full, or shed at the value of lost load where there is one."""
    book, worth = model.book, model.rules.value_of_lost_load
    loads = model.in_order(book.of_kind("load"))
    sheddable = [] if worth is None else [i for i in loads if not book.sells[i]]
    model.add_steps(loads if worth is None else (i for i in loads if book.sells[i]))
    step, columns = model.add_steps(sheddable, hard=False)
    if worth is not None:
        penalties.add_lost_load(step, columns, worth)
