"""The reserve tables of an auction folder."""

from gatebell.formats.parsing.folder import Folder
from gatebell.formats.parsing.problems import suggest
from gatebell.market.auction import Auction
from gatebell.market.errors import Problem
from gatebell.market.reserves import Product, Region, Requirement, Reserves, SharedLink, Sold


def read_reserves(folder: Folder) -> Reserves:
    """Without a products table, each product that is required is a plain upward one."""
    products = folder.table("products", Product)
    requirements = folder.table("requirements", Requirement)
    names = [product.name for product in products]
    for index, row in enumerate(requirements):
        if names and row.product not in names:
            message = f"{row.product!r} is not in the products table{suggest(row.product, names)}"
            place = requirements.place(index, "product")
            folder.problems.append(Problem("unknown-product", message, place))
    with folder.gather():
        required = dict.fromkeys(row.product for row in requirements)
        return Reserves(
            products=tuple(products) or tuple(Product(name=name) for name in required),
            requirements=tuple(requirements),
            regions=tuple(folder.table("regions", Region)),
            shared_links=tuple(folder.table("shared_links", SharedLink)),
            sold=tuple(folder.table("sold", Sold)),
        )
    return Reserves()


def on_clock(auction: Auction) -> Auction:
    """On a dated day, a product's slots follow the local clock unless it lists their starts."""
    if auction.start is None or not auction.reserves.products:
        return auction
    day = auction.start, auction.timezone, auction.periods, auction.rules.period_minutes
    products = tuple(p if p.starts else p.on_clock(*day) for p in auction.reserves.products)
    return auction.replace(reserves=auction.reserves.model_copy(update={"products": products}))
