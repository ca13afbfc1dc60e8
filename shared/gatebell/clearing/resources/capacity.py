"""One resource's orders share its capacity, its output and its ramp."""

from collections import defaultdict
from dataclasses import dataclass
from typing import Any

import numpy as np
from pyomo.core import is_potentially_variable, quicksum

from gatebell.clearing.resources.penalties import Penalties
from gatebell.clearing.resources.volumes import Volumes
from gatebell.clearing.solvers.builder import Expression
from gatebell.market.holdings import Resource
from gatebell.market.needs import UNCAPPED_SHORTAGE_PRICE
from gatebell.market.reserves import Product


@dataclass(frozen=True)
class Use:
    """What this auction takes from a resource in one period. `energy` is net output."""

    key: tuple[Any, ...]
    period: int
    energy: Expression
    up: Expression
    spinning: Expression
    down: Expression


def uses_of(volumes: Volumes, resource: Resource) -> list[Use]:
    book, auction = volumes.model.book, volumes.model.auction
    offers = [(i, auction.reserves.product(book.terms[i].product)) for i in resource.offers]
    uses = []
    for period in range(1, auction.periods + 1):
        flows = [(book.sells[i], volumes.of(i, period)) for i in resource.energy]
        held = [(product, volumes.of(i, period)) for i, product in offers]
        upward = [(p, mw) for p, mw in held if p.up_share and p.headroom]
        uses.append(
            Use(
                key=(resource.name, period, resource.participant),
                period=period,
                energy=quicksum(mw if sells else -mw for sells, mw in flows),
                up=quicksum(mw for _, mw in upward),
                spinning=quicksum(mw for p, mw in upward if not p.offline),
                down=quicksum(p.down_share * mw for p, mw in held if p.down_share and p.footroom),
            )
        )
    return uses


def varies(*amounts: Expression) -> bool:
    return any(is_potentially_variable(amount) for amount in amounts)


def limit_headroom(
    volumes: Volumes, penalties: Penalties, resource: Resource, use: Use, on: Expression
) -> None:
    """energy + upward reserve <= capacity; and energy + spinning reserve <= capacity x on."""
    at, sold = use.period - 1, resource.sold
    room = max(0.0, float(resource.capacity[at] - sold.energy[at] - sold.up[at]))
    if np.isfinite(room) and varies(use.energy, use.up):
        volumes.require("capacity", use.key, use.energy + use.up <= room)
    if varies(on):
        volumes.require("running capacity", use.key, use.energy + use.spinning <= room * on)
    elif not on and varies(use.energy, use.spinning):
        volumes.require("standstill", use.key, use.energy + use.spinning <= 0)
    if (promised := float(sold.up[at] - sold.offline[at])) > 0 and resource.switches:
        _charge_unbacked(penalties, resource, use, promised * (1 - on))


def limit_footroom(
    volumes: Volumes, penalties: Penalties, resource: Resource, use: Use, on: Expression
) -> None:
    """energy - downward reserve >= least output x on.

    Before any energy is traded, the two directions together must fit the capacity instead.
    """
    at, sold = use.period - 1, resource.sold
    energy, down = float(sold.energy[at]), float(sold.down[at])
    if resource.is_load or not (resource.unit or down or varies(use.down)):
        return
    least = float(resource.least[at])
    if not (resource.energy or sold.traded[at]):
        room = max(0.0, float(resource.capacity[at] - sold.up[at]) - down - least)
        if np.isfinite(room) and varies(use.down, use.up if down else 0):
            volumes.require("range", use.key, use.up + use.down <= room)
        return
    if not resource.unit and energy < least * on:
        energy = least * on  # it is under already, and goes no further
    spare = energy + use.energy - use.down - least * on
    if down and varies(use.energy):
        missing = volumes.amount(down)
        _charge_unbacked(penalties, resource, use, missing)
        volumes.require("least output", use.key, spare + missing >= down)
    elif varies(spare):
        before = down if varies(on) else min(down, max(0.0, energy - least * on))
        volumes.require("least output", use.key, spare >= before)


def _charge_unbacked(penalties: Penalties, resource: Resource, use: Use, mw: Expression) -> None:
    """Output that backs earlier reserve takes any price, but cannot fail the auction."""
    floor, cap = penalties.model.rules.price_floor, penalties.model.rules.price_cap
    price = UNCAPPED_SHORTAGE_PRICE if floor is None or cap is None else cap - floor
    penalties.add("unbacked", resource.node, range(use.period, use.period + 1), mw, price)


def limit_response(volumes: Volumes, resource: Resource) -> None:
    """sum(reserve / ramp) <= minutes, over the products due within those minutes (Stacke 20)."""
    book, auction = volumes.model.book, volumes.model.auction
    ramped: dict[str, list[tuple[int, Product, float]]] = defaultdict(list)
    for order in resource.offers:
        terms = book.terms[order]
        product, ramp = auction.reserves.product(terms.product), terms.ramp_mw_per_minute
        for direction, share in (("up", product.up_share), ("down", product.down_share)):
            if ramp and share:
                ramped[direction].append((order, product, share / ramp))
    for direction, offers in ramped.items():
        for minutes in sorted({product.response_minutes for _, product, _ in offers}):
            due = [(i, pace) for i, product, pace in offers if product.response_minutes <= minutes]
            for period in range(1, auction.periods + 1):
                taken = quicksum(pace * volumes.of(order, period) for order, pace in due)
                key = (resource.name, period, resource.participant, direction, minutes)
                volumes.require("response time", key, taken <= minutes)
