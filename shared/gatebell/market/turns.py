"""Energy and reserves cleared in turn: two auctions, the second seeing what the first left."""

from collections import defaultdict
from dataclasses import fields, replace

import numpy as np

from gatebell.market.auction import Auction
from gatebell.market.base import ENERGY, MAX_MW
from gatebell.market.book import Book, Flags, Steps
from gatebell.market.carryover import held_capacity, sold_capacity
from gatebell.market.grid import Bus, Flows, Grid, GridRules, Link
from gatebell.market.holdings import offered_mw, resources_of
from gatebell.market.needs import grid_edges, link_limits
from gatebell.market.reserves import Reserves, Sold
from gatebell.market.results import Awards, Outcomes, Prices, Result


def reserve_offers(book: Book) -> Flags:
    chosen = np.zeros(len(book), dtype=bool)
    chosen[[i for i, terms in book.terms.items() if terms.product != ENERGY]] = True
    return chosen


def energy_turn(auction: Auction, before: tuple[Auction, Result] | None) -> Auction:
    """The auction without its reserves. `before` is the reserve turn, if that came first."""
    sold, grid = auction.reserves.sold, _with_all_nodes(auction, auction.grid)
    if before:
        kept = {"capacity_mw": None, "min_mw": None}
        sold += tuple(row.model_copy(update=kept) for row in sold_capacity(*before))
        grid = _less_reserve(grid, auction, before[1])
    book = _select(auction.orders, ~reserve_offers(auction.orders))
    return auction.replace(
        orders=book,
        grid=grid,
        reserves=Reserves(sold=(*sold, *_declared(auction, with_loads=False))),
        rules=auction.rules.model_copy(update={"reserve_clearing": "joint"}),
    )


def reserve_turn(auction: Auction, before: tuple[Auction, Result] | None) -> Auction:
    """The reserve offers alone. `before` is the energy turn, if that came first."""
    book, terms = auction.orders, dict(auction.orders.terms)
    for resource in resources_of(auction):
        for order in resource.offers if resource.storage else ():
            terms[order] = terms[order].model_copy(update={"storage": resource.storage})
    sold = [*auction.reserves.sold, *_declared(auction, with_loads=True)]
    if before:
        sold += _above_contracts(*before)
    linked = bool(auction.reserves.shared_links)
    rules = GridRules(network="zonal" if linked else "none").model_dump()
    rules |= {"reserve_clearing": "joint", "counter_flow": False, "tracing": False}
    room = Grid(links=_room(auction, before and before[1]) if linked else ())
    return auction.replace(
        orders=_select(replace(book, terms=terms), reserve_offers(book)),
        grid=_with_all_nodes(auction, room),
        contracts=(),
        reserves=auction.reserves.model_copy(update={"sold": tuple(sold)}),
        rules=auction.rules.model_copy(update=rules),
    )


def parts(auction: Auction, result: Result) -> list[tuple[Auction, Result]]:
    """The two turns of a result, in the order in which they cleared."""
    offers = reserve_offers(auction.orders)
    held = np.array(result.awards.column("product"), dtype=object) != ENERGY
    cost = float(result.awards.array("offered")[held].sum())
    energy = result.model_copy(
        update=_rows(auction, result, ~offers, ~held)
        | {"cost": result.cost - cost, "welfare": result.welfare + cost}
        | {"reserve_prices": (), "reserve_flows": ()}
        | {"penalties": tuple(p for p in result.penalties if p.product == ENERGY)}
    )
    nothing = [None] * len(result.prices)
    reserves = Result.model_validate(
        _rows(auction, result, offers, held)
        | {"status": result.status, "gap": result.gap, "cost": cost, "welfare": -cost}
        | {"reserve_prices": result.reserve_prices, "reserve_flows": result.reserve_flows}
        | {"penalties": tuple(p for p in result.penalties if p.product != ENERGY)}
        | {
            "prices": Prices(
                node=result.prices.column("node"),
                period=result.prices.column("period"),
                price=nothing,
                marginal=nothing,
            )
        }
    )
    if auction.rules.reserve_clearing == "energy-first":
        first = energy_turn(auction, None), energy
        return [first, _at_rest(reserve_turn(auction, first), reserves)]
    first = _at_rest(reserve_turn(auction, None), reserves)
    return [first, (energy_turn(auction, first), energy)]


def _at_rest(auction: Auction, result: Result) -> tuple[Auction, Result]:
    """No energy flows in the reserve turn."""
    links = auction.grid.links
    columns = {name: [getattr(link, name) for link in links] for name in ("source", "to", "period")}
    return auction, result.model_copy(update={"flows": Flows(**columns, mw=[0.0] * len(links))})


def _rows(auction: Auction, result: Result, orders: Flags, awards: Flags) -> dict[str, object]:
    steps = orders[auction.orders.steps.order]
    return {
        "awards": Awards.of(row for row, kept in zip(result.awards, awards, strict=True) if kept),
        "outcomes": Outcomes.of(o for o, kept in zip(result.outcomes, orders, strict=True) if kept),
        "step_mw": np.array(result.step_mw)[steps].tolist(),
    }


def _select(book: Book, chosen: Flags) -> Book:
    position, orders = np.cumsum(chosen) - 1, np.flatnonzero(chosen).tolist()
    rows = chosen[book.steps.order]
    steps = Steps(*(getattr(book.steps, f.name)[rows] for f in fields(Steps)))
    return replace(
        book,
        ids=[book.ids[i] for i in orders],
        participants=[book.participants[i] for i in orders],
        nodes=[book.nodes[i] for i in orders],
        sells=book.sells[chosen],
        steps=replace(steps, order=position[steps.order]),
        terms={int(position[i]): terms for i, terms in book.terms.items() if chosen[i]},
    )


def _with_all_nodes(auction: Auction, grid: Grid) -> Grid:
    missing = tuple(Bus(node=node) for node in auction.nodes if node not in grid.nodes)
    return grid.model_copy(update={"buses": grid.buses + missing})


def _declared(auction: Auction, with_loads: bool) -> list[Sold]:
    """Each resource's limits, which the orders of one turn alone may not state."""
    rows = []
    for resource in resources_of(auction):
        if not resource.offers or (resource.is_load and not with_loads):
            continue
        capacity = resource.capacity
        if resource.is_load and resource.main is not None:
            capacity = np.nan_to_num(offered_mw(auction.orders, resource.main, auction.periods))
        rows += [
            Sold(
                participant=resource.participant,
                resource=resource.name,
                period=at + 1,
                capacity_mw=float(capacity[at]) if np.isfinite(capacity[at]) else None,
                min_mw=float(resource.least[at]),
                running=False if resource.status[at] == 0 else None,
            )
            for at in range(auction.periods)
        ]
    return rows


def _above_contracts(auction: Auction, result: Result) -> list[Sold]:
    """What the energy turn sold. Downward reserve may not take output under contracts."""
    owed: dict[tuple[str, str, int], float] = defaultdict(float)
    nodes = {contract.id: contract.seller_node for contract in auction.contracts}
    for award in result.contracts if auction.rules.contract_basis == "gross" else ():
        owed[award.seller, nodes[award.contract], award.period] += award.mw
    node_of = {(r.participant, r.name): r.node for r in resources_of(auction)}
    rows = []
    for row in sold_capacity(auction, result):
        key = row.participant, node_of[row.participant, row.resource], row.period
        least = max(row.min_mw or 0.0, min(owed[key], row.energy_mw or 0.0))
        owed[key] -= least
        rows.append(row.model_copy(update={"min_mw": least}))
    return rows


def _room(auction: Auction, energy: Result | None) -> tuple[Link, ...]:
    """Every edge as a link that is as wide as energy left it."""
    flows: dict[tuple[str, str, int], float] = defaultdict(float)
    for flow in energy.flows if energy else ():
        flows[flow.source, flow.to, flow.period] += flow.mw
        flows[flow.to, flow.source, flow.period] -= flow.mw
    limits = link_limits(auction)

    def left(key: tuple[str, str, int]) -> float:
        used = flows[key] if auction.rules.counter_flow else max(flows[key], 0.0)
        return min(max(limits[key] - used, 0.0), MAX_MW)

    return tuple(
        _link((a, b, t), -left((b, a, t)), left((a, b, t)))
        for a, b in sorted({(min(edge), max(edge)) for edge in grid_edges(auction)})
        for t in range(1, auction.periods + 1)
    )


def _link(way: tuple[str, str, int], least: float, most: float) -> Link:
    named = dict(zip(("from", "to", "period"), way, strict=True))
    return Link.model_validate(named | {"min_mw": least, "max_mw": most})


def _less_reserve(grid: Grid, auction: Auction, reserves: Result) -> Grid:
    held = held_capacity(auction.reserves, reserves)
    if not held:
        return grid
    links = []
    for (a, b, t), (least, most) in grid.link_bounds(auction.periods, "dc").items():
        back, forth = (
            min(held.get(k, 0.0), max(mw, 0)) for k, mw in (((b, a, t), -least), ((a, b, t), most))
        )
        links.append(_link((a, b, t), least + back, most - forth))
    return grid.model_copy(update={"links": tuple(links)})
