"""Draws the `aggregator` example within the ranges of Soares (2013), 4.6 and annex C.

`python -m tests.aggregator_recipe` rewrites its drawn tables. Its grid is the thesis's.
"""

import csv
import random
from collections import defaultdict
from itertools import groupby

from gatebell import examples

SEED = 2013
HEADERS = {
    "orders": "id,participant,node,side,kind,product,period,repeat,mw,price,resource,mvar",
    "units": "id,min_mw,start_cost,min_up_hours,must_take,min_mvar,max_mvar",
    "storage": "id,max_mwh,initial_mwh,charge_mw,discharge_mw,charge_efficiency,"
    "discharge_efficiency",
    "memberships": "id,min_mwh,min_pay,max_gradient_mw,min_running_periods,max_starts",
    "requirements": "product,region,period,min_mw,local_share",
}
# Table C.2: how many, their MW in all, and their least and greatest price.
PLANTS = {
    "pv": (32, 0.528, 80, 254),
    "wind": (5, 0.49, 50, 80),
    "hydro": (2, 0.07, 32, 49),
    "biomass": (3, 0.35, 60, 650),
    "waste": (1, 0.01, 30, 56),
    "chp": (15, 1.24, 0.1, 65),
    "cell": (8, 0.235, 95, 110),
}
# Tables 4.26, 4.28, C.3, C.4 and C.7: the share of load that is required; a plant's share of its
# size and of its energy price; and a store's share of its energy price.
RESERVES = {
    "down": (0.025, 0.05, 1.1, 0.1),
    "up": (0.025, 0.1, 1.1, 0.05),
    "spin": (0.05, 0.25, 1.2, 0.07),
    "non-spin": (0.05, 0.15, 1.25, 0.05),
}
# Table 4.27 gives each region's peak in MW. The shapes of the day are invented.
REGIONS = [
    (0.975, [1, 18, 19, 20, 21]),
    (2.76, range(5, 18)),
    (1.842, range(25, 33)),
    (1.669, [2, 3, 4, 22, 23, 24]),
]
LOAD = [0.78] * 6 + [0.86] * 2 + [0.95] * 9 + [1] * 4 + [0.9] * 3
GRID_PRICE = [18] * 6 + [35] * 2 + [56] * 5 + [28] * 4 + [70] * 4 + [40] * 3
SUN = [0] * 6 + [0.15] * 2 + [0.6] * 3 + [0.95] * 4 + [0.55] * 3 + [0.1] * 2 + [0] * 4
WIND = [0.9] * 6 + [0.7] * 4 + [0.5] * 6 + [0.65] * 4 + [0.8] * 4
FLAT = [1] * 24
CYCLER = "chp14"  # its price lies between the afternoon's and the two peaks'


def scaled(shape, factor, digits=4):
    return [round(factor * value, digits) for value in shape]


class Feeder:
    def __init__(self):
        self.draw, self.tables = random.Random(SEED), defaultdict(list)
        self.plant("grid", 0, scaled(FLAT, 15), GRID_PRICE)
        self.tables["units"].append(["grid", "", "", "", "", -6, 6])
        self.sizes = {}
        for kind, ranges in PLANTS.items():
            self.plants(kind, *ranges)
        for number, (peak, nodes) in enumerate(REGIONS, 1):
            self.region(f"region-{number}", peak, nodes)
        for number, node in enumerate(sorted(self.draw.sample(range(1, 33), 7)), 1):
            self.store(f"store{number}", node)
        self.contracts()

    def split(self, whole, count):
        weights = [self.draw.uniform(1, 3) for _ in range(count)]
        return scaled(weights, whole / sum(weights), 3)

    def order(self, owner, suffix, node, mws, prices, side="sell", kind="", product=""):
        name, period = "-".join(filter(None, (owner, suffix, product))), 1
        for (mw, price), run in groupby(zip(mws, prices, strict=True)):
            count = len(list(run))
            terms = [owner * (name != owner), round(0.3 * mw, 4) if kind == "load" else ""]
            if mw:
                row = [name, owner, node, side, kind, product, period, count, mw, price, *terms]
                self.tables["orders"].append(row)
            period += count

    def plant(self, name, node, mws, prices, reserves=RESERVES):
        self.order(name, "", node, mws, prices, kind="unit")
        for product, (_, share, dearer, _) in reserves.items():
            asked = scaled(prices, dearer, 1)
            self.order(name, "", node, scaled(mws, share), asked, product=product)

    def plants(self, kind, count, whole, least, most):
        for number, size in enumerate(self.split(whole, count), 1):
            name, node = f"{kind}{number}", number if kind == "pv" else self.draw.randint(1, 32)
            # Cubed, because the thesis's mean prices lie near the foot of their ranges.
            price = round(least + (most - least) * self.draw.random() ** 3, 1)
            mws = scaled({"pv": SUN, "wind": WIND}.get(kind, FLAT), size)
            self.plant(name, node, mws, [price] * 24, {} if kind == "pv" else RESERVES)
            least_share = 0.8 if name == CYCLER else 0.3
            switched = [round(least_share * size, 3), round(5 * size, 1), 2]
            terms = switched if kind in ("biomass", "cell") or name == CYCLER else ["", "", ""]
            reactive = ["true", 0, 0] if kind == "pv" else ["", 0, round(0.4 * size, 3)]
            self.tables["units"].append([name, *terms, *reactive])
            self.sizes[name] = size, price

    def region(self, name, peak, nodes):
        for node, size in zip(nodes, self.split(peak, len(nodes)), strict=True):
            owner = f"L{node}"
            self.order(owner, "", node, scaled(LOAD, size), [""] * 24, "buy", "load")
            # Tables C.5 and 4.31
            for kind, least, shares in (
                ("reduce", 100, {"": 1, "up": 1, "non-spin": 1}),
                ("cut", 90, {"": 1, "spin": 0.1}),
            ):
                mw, price = self.draw.uniform(0.0071, 0.03), self.draw.uniform(least, 160)
                for product, share in shares.items():
                    prices = scaled(FLAT, price * (0.8 if product else 1), 1)
                    mws = scaled(FLAT, mw * share)
                    self.order(owner, kind, node, mws, prices, kind=kind, product=product)
        for product, (share, *_) in RESERVES.items():
            needs = scaled(LOAD, share * peak)
            usual = max(needs, key=needs.count)
            rows = [("", usual), *((t, mw) for t, mw in enumerate(needs, 1) if mw != usual)]
            self.tables["requirements"] += [[product, name, *row, 0.5] for row in rows]

    def store(self, name, node):
        """Table C.6."""
        level, price = round(self.draw.uniform(0.03, 0.08), 3), self.draw.uniform(450, 600)
        self.tables["storage"].append([name, 0.8, level, 0.1, 0.1, 0.95, 0.95])
        mws = scaled(FLAT, 0.1)
        self.order(name, "", node, mws, scaled(FLAT, price, 1), kind="storage")
        self.order(name, "charge", node, mws, scaled(FLAT, price - 50, 1), "buy", "storage")
        for product, (*_, share) in RESERVES.items():
            self.order(name, "", node, mws, scaled(FLAT, share * price, 1), product=product)

    def contracts(self):
        """Each is set so that it costs the aggregator something."""
        first, (second, price) = self.sizes["biomass1"][0], self.sizes["biomass2"]
        self.tables["memberships"] = [
            ["biomass1", round(4 * first, 2), "", "", "", ""],
            ["biomass2", "", round(3 * second * price), "", "", ""],
            ["wind1", "", "", 0.004, "", ""],
            ["cell1", "", "", "", 22, ""],
            [CYCLER, "", "", "", "", 1],
        ]


def write(folder):
    for name, rows in Feeder().tables.items():
        with (folder / f"{name}.csv").open("w", newline="") as file:
            csv.writer(file, lineterminator="\n").writerows([HEADERS[name].split(","), *rows])


if __name__ == "__main__":
    write(examples.folder("aggregator"))
