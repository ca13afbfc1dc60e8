"""Checks of reserve products, regions and requirements, before anything is cleared."""

from collections.abc import Hashable, Iterable, Iterator

from gatebell.market.auction import Auction
from gatebell.market.base import SYSTEM
from gatebell.market.checks.reserves import check_resources
from gatebell.market.errors import Problem
from gatebell.market.grid import NODAL
from gatebell.market.needs import Needs, grid_edges, trades_energy
from gatebell.market.reserves import Reserves
from gatebell.market.rules import Rules


def check_reserves(reserves: Reserves, rules: Rules) -> list[Problem]:
    """The faults in products, regions and requirements that need no book to find."""
    return [
        *_product_faults(reserves, rules),
        *_requirement_faults(reserves),
        *(Problem("unsupported", fault, "rules") for fault in _unsupported(reserves, rules)),
    ]


def _fault(table: str, index: int, field: str, message: str) -> Problem:
    return Problem("invalid-reserves", message, f"{table}[{index}]", field=field)


def _repeats(keys: Iterable[Hashable]) -> set[int]:
    first: dict[Hashable, int] = {}
    return {at for at, key in enumerate(keys) if first.setdefault(key, at) != at}


def _product_faults(reserves: Reserves, rules: Rules) -> Iterator[Problem]:
    names = [product.name for product in reserves.products]
    for at in sorted(_repeats(names)):
        yield _fault("products", at, "name", f"product {names[at]!r} is declared twice")
    for at, product in enumerate(reserves.products):
        if product.minutes and product.minutes % rules.period_minutes:
            message = (
                f"product {product.name!r} lasts {product.minutes} minutes, which is not a whole "
                f"number of {rules.period_minutes}-minute periods"
            )
            yield _fault("products", at, "minutes", message)
        for name in product.replaces:
            if name not in names[at + 1 :]:
                why = f"replaces {name!r}, which is not a product listed after it"
            elif (lesser := reserves.product(name)).up_share > product.up_share or (
                lesser.down_share > product.down_share
            ):
                why = f"cannot replace {name!r}: their directions differ"
            else:
                continue
            yield _fault("products", at, "replaces", f"{product.name!r} {why}")


def _requirement_faults(reserves: Reserves) -> Iterator[Problem]:
    names = {product.name for product in reserves.products}
    regions = [SYSTEM, *(region.name for region in reserves.regions)]
    for at in sorted(_repeats(regions)):
        yield _fault("regions", at - 1, "name", f"the region name {regions[at]!r} is taken")
    repeated = _repeats((row.product, row.region, row.period) for row in reserves.requirements)
    for at, row in enumerate(reserves.requirements):
        if row.product not in names:
            message = f"a requirement names the unknown product {row.product!r}"
            yield _fault("requirements", at, "product", message)
        if at in repeated:
            when = f"period {row.period}" if row.period else "all periods"
            message = f"{row.product!r} in {row.region!r} already has a requirement for {when}"
            yield _fault("requirements", at, "", message)


def _unsupported(reserves: Reserves, rules: Rules) -> Iterator[str]:
    if rules.deliverability != "none" and rules.network not in NODAL:
        yield f"deliverability needs a dc, dc-series or ac network, not {rules.network!r}"
    if rules.tracing and rules.network in ("none", "flow-based"):
        yield f"tracing needs flows, which the network {rules.network!r} does not have"
    if reserves.shared_links and rules.network in ("none", "flow-based"):
        yield f"shared links need flows, which the network {rules.network!r} does not have"
    if rules.reserve_clearing != "joint" and rules.deliverability != "none":
        yield f"deliverability needs joint clearing, not {rules.reserve_clearing!r}"
    staged = rules.reserve_clearing != "joint" or rules.deliverability != "none"
    if staged and (rules.pricing == "aumann-shapley" or rules.redispatch):
        yield "aumann-shapley and redispatch need joint clearing without deliverability"
    for p in reserves.products if rules.pricing == "aumann-shapley" else ():
        if p.pricing not in (None, "pay-as-bid"):
            yield f"aumann-shapley pays every offer as bid, so {p.name!r} cannot be {p.pricing}"
    if rules.reserve_objective == "least-payment":
        if any((p.pricing or rules.pricing) != "last-accepted" for p in reserves.products):
            yield "least-payment needs last-accepted pricing for every reserve product"
        if any(row.region != SYSTEM for row in reserves.requirements):
            yield "least-payment cannot be combined with regions"


def check_reserve_auction(auction: Auction) -> list[Problem]:
    """The faults that show only beside the book and the grid."""
    book, rules = auction.orders, auction.rules
    problems = [
        *check_reserves(auction.reserves, rules),
        *_place_faults(auction),
        *_link_faults(auction),
    ]
    energy = trades_energy(auction)
    if rules.reserve_objective == "least-payment" and rules.reserve_clearing == "joint" and energy:
        message = "least-payment cannot be joint with energy: set reserve_clearing"
        problems.append(Problem("unsupported", message, "rules"))
    return problems + check_resources(book)


def _place_faults(auction: Auction) -> Iterator[Problem]:
    reserves, nodes, whole = auction.reserves, set(auction.nodes), auction.orders.shared_names
    regions = {SYSTEM, *nodes, *(region.name for region in reserves.regions)}
    for at, row in enumerate(reserves.requirements):
        if row.period and row.period > auction.periods:
            message = f"a requirement is for period {row.period}, but there are {auction.periods}"
            yield _fault("requirements", at, "period", message)
        if whole and row.region not in regions:
            message = f"a requirement names {row.region!r}, which is neither a region nor a node"
            yield _fault("requirements", at, "region", message)
            regions.add(row.region)
    for at, region in enumerate(reserves.regions if whole else ()):
        for node in sorted(set(region.nodes) - nodes):
            message = f"region {region.name!r} names the unknown node {node!r}"
            yield _fault("regions", at, "nodes", message)


def _link_faults(auction: Auction) -> Iterator[Problem]:
    shared = auction.reserves.shared_links
    edges = {frozenset(edge) for edge in grid_edges(auction)}
    lines = {frozenset((line.source, line.to)) for line in auction.grid.lines}
    parts = [a.nodes for a in Needs(auction).areas if a.imports] if shared else []
    for at, link in enumerate(shared):
        ends, both = frozenset((link.source, link.to)), f"{link.source!r} and {link.to!r}"
        if ends not in edges:
            message = f"no link or line joins {both}, so none can be shared"
        elif ends in lines and auction.rules.reserve_clearing == "reserves-first":
            message = f"reserves-first can share links, but not the line {link.source}-{link.to}"
        elif any(ends <= part for part in parts):
            message = f"{both} are also joined by a path that is not shared"
        else:
            continue
        yield _fault("shared_links", at, "", message)
