"""The reserve tables of an auction folder."""

from gatebell.formats.folder import Folder
from gatebell.formats.problems import suggest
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
