"""The demands that Aumann-Shapley scales: the pool's, the contracts', and each reserve's."""

from dataclasses import dataclass, replace

import numpy as np

from gatebell.clearing.contracts import schedule_of
from gatebell.clearing.engine import formulate
from gatebell.clearing.grid import network_of
from gatebell.clearing.grid.ac import AcNetwork
from gatebell.clearing.model import Model
from gatebell.clearing.solvers.program import Program
from gatebell.clearing.unbundling.path import Path
from gatebell.market.auction import Auction
from gatebell.market.book import Flags, Floats
from gatebell.market.contracts import Contract, Delivery
from gatebell.market.errors import InputError, Problem
from gatebell.market.results import Result
from gatebell.market.stages import holding, with_rules

POOL, CONTRACTS = 0, 1
_SLACK_MW = 1e-5


@dataclass(frozen=True, eq=False)
class Demands:
    """The model of an auction whose buyers and contracts are fixed at what they were awarded.

    The path's demands are POOL, CONTRACTS, and then `products` in turn.
    """

    model: Model
    path: Path
    loads: Flags
    products: list[str]

    @classmethod
    def of(cls, auction: Auction, result: Result) -> "Demands":
        book = auction.orders
        loads = ~book.sells
        loads[book.of_kind("load")] = True
        fixed = auction.replace(
            orders=holding(book, result, loads), contracts=_as_scheduled(auction, result)
        )
        model = formulate(with_rules(fixed, value_of_lost_load=None))
        program = model.compile()
        products = list(dict.fromkeys(need.product for need in auction.reserves.requirements))
        energy = _energy(model, program, loads)
        reserves = [_reserve(model.auction, program, product) for product in products]
        lower, upper = (np.vstack([energy, *(ends[i] for ends in reserves)]) for i in (0, 1))
        program, network = _with_slack(model, program), network_of(model)
        lines = network.branches(program) if isinstance(network, AcNetwork) else None
        return cls(model, Path.of(program, lines, lower, upper), loads, products)


def _with_slack(model: Model, program: Program) -> Program:
    """Where contracts cover all demand, any low price would fit, all along the path.

    A hair of slack under them makes it the cost of one MW more.
    """
    lower = program.row_lower.copy()
    lower[list(schedule_of(model).floors.values())] -= _SLACK_MW
    return replace(program, row_lower=lower)


def _as_scheduled(auction: Auction, result: Result) -> tuple[Contract, ...]:
    mw = {(award.contract, award.period): award.mw for award in result.contracts}

    def fixed(contract: Contract) -> Contract:
        periods = (delivery.period for delivery in contract.deliveries)
        deliveries = tuple(Delivery(period=t, mw=mw[contract.id, t]) for t in periods)
        terms = {"firm": True, "seller_bid": None, "deliveries": deliveries}
        return contract.model_copy(update=terms)

    return tuple(map(fixed, auction.contracts))


def _energy(model: Model, program: Program, loads: Flags) -> Floats:
    """The part of a load that is bought by contract grows with the contracts, not the pool."""
    shifts = np.zeros((2, program.width + program.height))
    pieces, schedule = model.pieces, schedule_of(model)
    columns = pieces.column[loads[model.book.steps.order[pieces.step]]]
    shifts[POOL, columns] = program.upper[columns]
    shifts[CONTRACTS, schedule.columns] = program.upper[schedule.columns]
    if model.rules.contract_basis == "gross":
        for contract, delivery in schedule.deliveries:
            row = model.balance[model.node_index[contract.buyer_node], delivery.period - 1]
            shifts[[POOL, CONTRACTS], program.width + row] += -delivery.mw, delivery.mw
    return shifts


def _reserve(auction: Auction, program: Program, product: str) -> Floats:
    """Whatever bounds change when a product's requirements are halved."""
    sizes = ("min_mw", "max_mw", "max_import_mw", "max_export_mw")
    needs = tuple(
        need.model_copy(update={name: (mw := getattr(need, name)) and mw / 2 for name in sizes})
        if need.product == product
        else need
        for need in auction.reserves.requirements
    )
    reserves = auction.reserves.model_copy(update={"requirements": needs})
    half = formulate(auction.replace(reserves=reserves)).compile()
    if half.matrix.shape != program.matrix.shape or (half.matrix != program.matrix).nnz:
        message = f"aumann-shapley pricing cannot scale the requirements for {product!r}"
        raise InputError(Problem("unsupported", message))
    full, less = (
        np.array([np.r_[p.lower, p.row_lower], np.r_[p.upper, p.row_upper]])
        for p in (program, half)
    )
    change: Floats = np.subtract(full, less, out=np.zeros(full.shape), where=np.isfinite(full))
    return 2 * change
