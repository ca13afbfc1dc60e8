"""Finds where a design contradicts itself, in what it names and sets."""

from collections import Counter
from collections.abc import Iterable, Iterator
from datetime import date

from pydantic import ValidationError

from gatebell.market.checks.timeline import check_timelines
from gatebell.market.design import Design, SessionPlan
from gatebell.market.errors import Problem
from gatebell.market.moments import anchor
from gatebell.market.rules import Rules
from gatebell.market.session import Role

_CORRECTING: tuple[Role, ...] = ("redispatch", "balancing", "commitment", "dispatch")
_ONLY_FOR: dict[str, tuple[Role, ...]] = {
    "products": ("energy", "reserve"),
    "takes_contracts": ("energy",),
    "contracts_from": ("energy", "contracts"),
    "mitigation_price": ("energy",),
    "orders_from": _CORRECTING,
    "must_offer": ("balancing", "dispatch"),
    "covers": ("commitment",),
    "fast_unit_hours": ("commitment",),
    "gate_minutes": ("continuous",),
    "cross_zonal_gate_minutes": ("continuous",),
    "borders": ("continuous",),
    "pause_minutes": ("continuous",),
    "block_periods": ("continuous",),
}
_NEVER_FOR: dict[Role, tuple[str, ...]] = {
    "continuous": ("closes", "clears", "every_minutes"),
    "imbalance": ("opens", "every_minutes", "delivery_start", "delivery_end"),
}
# Offers of increments and whole offer curves do not mean the same thing.
_SOURCES: dict[Role, tuple[Role, ...]] = {
    "redispatch": ("offers", "redispatch", "balancing"),
    "balancing": ("offers", "redispatch", "balancing"),
    "commitment": ("offers", "energy", "commitment", "dispatch"),
    "dispatch": ("offers", "energy", "commitment", "dispatch"),
}


def check_design(design: Design) -> list[Problem]:
    problems = [Problem("bad-design", fault) for fault in _design_faults(design)]
    for plan in design.sessions:
        faults = (
            *_misplaced(plan),
            *_timing(plan),
            *_references(design, plan),
            *_rule_faults(design, plan),
        )
        problems += [Problem("bad-design", fault, f"session {plan.name!r}") for fault in faults]
    return list(dict.fromkeys(problems)) or check_timelines(design)


def _design_faults(design: Design) -> Iterator[str]:
    yield from _repeats("session", (plan.name for plan in design.sessions))
    yield from _repeats("product", (product.name for product in design.products))
    if 1440 % design.period_minutes:
        yield f"period_minutes {design.period_minutes} does not divide a day"
    names = [product.name for product in design.products]
    for product in design.products:
        for name in product.replaces:
            if name not in names:
                yield f"product {product.name!r} replaces {_unknown('product', name, names)}"
    roles = Counter(plan.role for plan in design.sessions)
    if roles["imbalance"] > 1:
        yield "a day's meters can be settled only once, so it has one imbalance session"
    if design.imbalance.prices == "real-time" and not roles["dispatch"]:
        yield "imbalance at real-time prices needs a session with the role 'dispatch'"
    if roles["imbalance"] and not (roles["energy"] or roles["balancing"] or roles["dispatch"]):
        yield "imbalance needs a price: add an energy auction, or a balancing or dispatch session"
    daily = [p.name for p in design.sessions if p.role == "energy" and not p.every_minutes]
    if design.reference_session and design.reference_session not in daily:
        what = _unknown("daily energy auction", design.reference_session, daily)
        yield f"reference_session names {what}"


def _repeats(what: str, names: Iterable[str]) -> Iterator[str]:
    for name, count in Counter(names).items():
        if count > 1:
            yield f"{count} {what}s are called {name!r}"


def _unknown(what: str, name: str, known: Iterable[str]) -> str:
    return f"the unknown {what} {name!r} (there are: {', '.join(known) or 'none'})"


def _misplaced(plan: SessionPlan) -> Iterator[str]:
    fields = SessionPlan.model_fields
    for name in (n for n, about in fields.items() if getattr(plan, n) != about.default):
        if plan.role not in _ONLY_FOR.get(name, (plan.role,)):
            roles = " or ".join(map(repr, _ONLY_FOR[name]))
            yield f"{name} applies only to the role {roles}, and its role is {plan.role!r}"
        elif name in _NEVER_FOR.get(plan.role, ()):
            yield f"a session with the role {plan.role!r} has no {name}"
    if plan.role == "reserve" and not plan.products:
        yield "a reserve auction needs products"


def _timing(plan: SessionPlan) -> Iterator[str]:
    if plan.closes is None and plan.role != "continuous":
        yield "it needs the time at which it closes"
    if plan.closes and anchor(plan.closes) == "closes":
        yield "closes cannot count from itself"
    fed = plan.orders_from or plan.must_offer or plan.role == "imbalance"
    if plan.opens is None and not fed:
        yield "it needs the time at which it opens, or it could get no orders"
    if {anchor(plan.delivery_start), anchor(plan.delivery_end)} != {"D"}:
        yield 'delivery_start and delivery_end are times on the clock, such as "D 12:00"'
    across = [plan.cross_zonal_gate_minutes, *(border.gate_minutes for border in plan.borders)]
    if early := [m for m in across if m is not None and m < plan.gate_minutes]:
        yield (
            f"trading across zones cannot go on until {min(early)} minutes before delivery, "
            f"as all trading stops {plan.gate_minutes} minutes before"
        )


def _references(design: Design, plan: SessionPlan) -> Iterator[str]:
    products = [product.name for product in design.products]
    sold = {name for other in design.sessions for name in other.products}
    for name in (*plan.products, *plan.must_offer):
        if name not in products:
            yield f"it names {_unknown('product', name, products)}"
        elif name not in sold:
            yield f"holders of {name!r} must offer here, but no session buys it"
    if plan.must_offer and design.reference is None:
        yield "must_offer needs an energy auction, whose price stands in for a missing offer"
    roles = {other.name: other.role for other in design.sessions if other.name != plan.name}
    for key, names, fitting in (
        ("orders_from", plan.orders_from, _SOURCES.get(plan.role, ())),
        ("contracts_from", plan.contracts_from, ("firm-status",)),
    ):
        for name in names:
            if name not in roles:
                yield f"{key} names {_unknown('session', name, roles)}"
            elif fitting and roles[name] not in fitting:
                yield f"{key} names {name!r}, whose role is not one of: {', '.join(fitting)}"


def _rule_faults(design: Design, plan: SessionPlan) -> Iterator[str]:
    yield from _repeats("change", (str(change.since) for change in plan.changes))
    for day in (date.min, *(change.since for change in plan.changes)):
        try:
            rules = Rules.model_validate(design.rule_values(plan, day))
        except ValidationError as error:
            for detail in error.errors():
                message = detail["msg"].removeprefix("Value error, ")
                yield ": ".join((*map(str, detail["loc"][:1]), message))
        else:
            yield from _unfit_rules(design, plan, rules)


def _unfit_rules(design: Design, plan: SessionPlan, rules: Rules) -> Iterator[str]:
    if rules.currency != design.rules.get("currency", Rules().currency):
        yield "the ledger has one currency: set it in the design's own rules"
    if rules.virtual_bids and not any(other.role == "imbalance" for other in design.sessions):
        yield "virtual bids need an imbalance session to reverse them"
    if plan.role == "continuous" and rules.network not in ("none", "zonal"):
        yield f"continuous trading needs the network 'none' or 'zonal', not {rules.network!r}"
    if plan.role == "contracts" and rules.contract_basis != "net":
        yield "it has no orders to include contracts in, so contract_basis must be 'net'"
    if plan.role == "contracts" and rules.firm_status:
        yield "firm status is sold in a session with the role 'firm-status': see contracts_from"
    if plan.role == "firm-status" and rules.firm_status is None:
        yield "it needs the rule firm_status"
    if plan.role in _CORRECTING:
        yield from _unfit_for_correcting(plan, rules)
    price, floor, cap = plan.mitigation_price, rules.price_floor, rules.price_cap
    if price is not None and not (floor is None or floor <= price) & (cap is None or price <= cap):
        yield f"mitigation_price {price:g} lies outside the price limits"


def _unfit_for_correcting(plan: SessionPlan, rules: Rules) -> Iterator[str]:
    if rules.price_floor is None or rules.price_cap is None:
        yield "it needs price_floor and price_cap, to price what its offers cannot cover"
    if rules.pricing == "aumann-shapley" or rules.redispatch:
        yield "it moves resources from their positions: aumann-shapley and redispatch do not apply"
    if plan.role in ("commitment", "dispatch") and (
        rules.buy_kinds != ("curve",) or not {*(rules.sell_kinds or "?")} <= {"curve", "unit"}
    ):
        yield "it takes only curves and, from sellers, units"
