"""How far a resource's awards pass each of its limits."""

from collections.abc import Iterator

import numpy as np

from gatebell.audit.evidence import Evidence
from gatebell.market.book import Floats
from gatebell.market.holdings import Resource, days_of, offered_mw
from gatebell.market.resources import Membership, Storage, Unit

Breach = tuple[str, Floats]


class Limits:
    """`mw` has the shape (..., the resource's orders, periods), so many cases check at once.

    A breach is positive where its limit is passed. Its last axis is the period, or the day.
    """

    def __init__(self, e: Evidence, resource: Resource, on: Floats) -> None:
        self.e, self.resource, self.on = e, resource, on
        terms = [e.book.terms[order] for order in resource.offers]
        self.products = [e.auction.reserves.product(t.product) for t in terms]
        self.ramps = [t.ramp_mw_per_minute or np.inf for t in terms]
        shares = [[e.sign[order], 0, 0, 0] for order in resource.energy] + [
            [0, (up := p.up_share * p.headroom), up * (not p.offline), p.down_share * p.footroom]
            for p in self.products
        ]
        self._shares = np.array(shares, dtype=float).T
        self._lowers = np.zeros(len(on), dtype=bool)  # where it offers downward reserve
        for order, share in zip(resource.orders, self._shares[3], strict=True):
            if share:
                self._lowers |= ~np.isnan(offered_mw(e.book, order, len(on)))

    def uses(self, mw: Floats) -> Floats:
        """Net energy, upward, spinning and downward reserve, along the first axis."""
        return np.asarray(np.moveaxis(self._shares @ mw, -2, 0))

    def breaches(self, mw: Floats) -> Iterator[Breach]:
        resource, sold = self.resource, self.resource.sold
        energy, up, spinning, down = self.uses(mw)
        yield "capacity", energy + up - (resource.capacity - sold.energy - sold.up).clip(min=0)
        if not self.on.all():
            yield "standstill", np.where(self.on, -1, energy + spinning)
        if resource.storage:
            yield from self._storage(resource.storage, energy, up, down)
        elif not resource.is_load:
            yield "least output", self._footroom(energy, up, down)
        if resource.unit and resource.main is not None:
            yield from self._ramps(resource.unit, resource.main, energy)
            if resource.unit.must_take and self.e.rules.curtailment_price is None:
                offered = np.nan_to_num(offered_mw(self.e.book, resource.main, len(self.on)))
                own = mw[..., resource.orders.index(resource.main), :]
                yield "must-take output", offered * (resource.status != 0) - own
        if resource.membership:
            yield from self._contracts(resource.membership, energy + up)
        yield from self._response(mw[..., len(resource.energy) :, :])

    def _footroom(self, energy: Floats, up: Floats, down: Floats) -> Floats:
        resource, sold = self.resource, self.resource.sold
        span = (resource.capacity - sold.up - sold.down - resource.least).clip(min=0)
        untraded = np.where(self._lowers | (sold.down > 0), up + down - span, -1)
        least = resource.least * self.on
        if resource.unit:
            below = least + down - sold.energy - energy
        else:
            below = down - energy - (sold.energy - least).clip(min=0)
            below = np.where(self._lowers | (sold.down > 0), below, -1)
        if not resource.energy:  # then earlier downward reserve has its output for certain
            below = below + np.minimum(sold.down, (sold.energy - least).clip(min=0))
        return np.where(sold.traded | bool(resource.energy), below, untraded)

    def _ramps(self, unit: Unit, order: int, energy: Floats) -> Iterator[Breach]:
        terms, resource = self.e.book.terms[order], self.resource
        if terms.ramp_up_mw is None and terms.ramp_down_mw is None:
            return
        first = unit.initial_mw if unit.was_on else 0.0
        earlier = np.diff(resource.sold.energy, prepend=first or 0.0)
        change = earlier + np.diff(energy, prepend=0)
        switched = np.diff(self.on, prepend=float(unit.was_on))
        judged = resource.status != 0
        judged[0] &= first is not None
        for ramp, sign in ((terms.ramp_up_mw, 1), (terms.ramp_down_mw, -1)):
            if ramp is not None:
                most = np.maximum(ramp, sign * earlier * resource.scheduled_earlier)
                most += np.where(switched == sign, max(0.0, unit.min_mw - ramp), 0)
                yield "ramp", np.where(judged, sign * change - most, -1)

    def levels(self, store: Storage, net_mw: Floats) -> Floats:
        efficiency = np.where(net_mw > 0, 1 / store.discharge_efficiency, store.charge_efficiency)
        drained: Floats = np.cumsum(net_mw * efficiency * self.e.auction.hours, axis=-1)
        return store.start_mwh - drained

    def _storage(
        self, store: Storage, energy: Floats, up: Floats, down: Floats
    ) -> Iterator[Breach]:
        """Calling every upward award gives the lowest level, and every downward one the highest."""
        sold = self.resource.sold
        highest_mw, lowest_mw = sold.energy + sold.up, sold.energy - sold.down
        yield "charging power", down - energy - (store.charge_mw + lowest_mw).clip(min=0)
        least = np.minimum(store.min_mwh, self.levels(store, highest_mw))
        yield "least level", least - self.levels(store, highest_mw + energy + up)
        # Reserve sold earlier beside a discharge is allowed for as discharging less throughout.
        margin = sold.down * (1 / store.discharge_efficiency - store.charge_efficiency)
        most = self.levels(store, lowest_mw) + np.cumsum(margin * self.e.auction.hours)
        most = np.where(self.levels(store, lowest_mw) > store.max_mwh, most, store.max_mwh)
        yield "greatest level", self.levels(store, lowest_mw + energy - down) - most
        if store.final_mwh is not None and self.resource.energy:
            final = store.final_mwh
            if sold.energy.any():
                final = min(final, self.levels(store, sold.energy)[-1])
            short = final - self.levels(store, sold.energy + energy)
            yield "final level", np.where(np.arange(len(self.on)) == len(self.on) - 1, short, -1)

    def _contracts(self, terms: Membership, output: Floats) -> Iterator[Breach]:
        if terms.max_gradient_mw is not None:
            change = np.diff(output, prepend=output[..., :1])
            yield "greatest gradient", np.abs(change) - terms.max_gradient_mw
        if terms.min_mwh:
            short = np.full(output.shape, -1.0)
            for day in days_of(self.e.auction):
                mwh = output[..., day.start - 1 : day.stop - 1].sum(axis=-1) * self.e.rules.hours
                short[..., day.stop - 2] = terms.min_mwh - mwh
            yield "least energy for the day", short

    def _response(self, offers: Floats) -> Iterator[Breach]:
        for minutes in {product.response_minutes for product in self.products}:
            for shares in zip(*((p.up_share, p.down_share) for p in self.products), strict=True):
                due = np.array([p.response_minutes <= minutes for p in self.products])
                if (pace := due * np.array(shares) / self.ramps).any():
                    yield "response time", pace @ offers - minutes
