"""A market design: its sessions, times, products and rules, as data."""

from datetime import date
from typing import Annotated, Any, Literal, Self
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

from pydantic import AfterValidator, Field, JsonValue

from gatebell.market.base import Frozen, Name, Period, Price
from gatebell.market.moments import Moment
from gatebell.market.money import ImbalanceRules
from gatebell.market.reserves import Product, ReserveRules
from gatebell.market.session import Border, Role

MAX_SESSION_PLANS = 64

Slug = Annotated[str, Field(pattern=r"^[A-Za-z0-9][A-Za-z0-9_-]*$", max_length=64)]
Minutes = Annotated[int, Field(ge=0, le=1440)]
RuleValues = dict[str, JsonValue]

_CURVES: RuleValues = {"sell_kinds": ["curve"], "buy_kinds": ["curve"], "virtual_bids": False}
_UNITS: RuleValues = _CURVES | {"sell_kinds": ["curve", "unit"]}
_ROLE_RULES: dict[Role, RuleValues] = {
    "contracts": {"contract_basis": "net"},
    "firm-status": {"firm_status": "auction"},
    "notification": _CURVES,
    "offers": _CURVES,
    "redispatch": _CURVES,
    "balancing": _CURVES | {"system_price": False},
    "commitment": _UNITS,
    "dispatch": _UNITS,
}


def _check_zone(name: str) -> str:
    try:
        ZoneInfo(name)
    except (ZoneInfoNotFoundError, ValueError, OSError):
        raise ValueError("not a time zone; write one like Europe/Berlin") from None
    return name


class Change(Frozen):
    """Rules that hold from a delivery day on."""

    since: date
    rules: RuleValues


class SessionPlan(Frozen):
    """A session as it recurs each day, or each `every_minutes` of the day.

    Without `opens` it takes no orders of its own. `clears` and `results` default to the time
    before them. A continuous session has `gate_minutes` in place of `closes`.
    """

    name: Slug
    role: Role = "energy"
    kind: Slug | None = None
    opens: Moment | None = None
    closes: Moment | None = None
    clears: Moment | None = None
    results: Moment | None = None
    delivery_start: Moment = "D 00:00"
    delivery_end: Moment = "D 24:00"
    every_minutes: int | None = Field(default=None, ge=1, le=1440)
    products: tuple[Name, ...] = ()
    rules: RuleValues = Field(default={})
    changes: tuple[Change, ...] = ()
    takes_contracts: bool = False
    orders_from: tuple[Slug, ...] = Field(
        default=(), description="Earlier sessions whose orders stand here; the first named wins."
    )
    must_offer: tuple[Name, ...] = Field(
        default=(), description="Reserve products whose holders must offer their energy."
    )
    contracts_from: tuple[Slug, ...] = Field(
        default=(), description="Firm-status sessions whose contracts are scheduled here."
    )
    covers: Literal["imbalance", "load-forecast"] = Field(
        default="imbalance", description="What a commitment session commits units for."
    )
    fast_unit_hours: float | None = Field(
        default=None, ge=0, description="Start only units whose min_up_hours is at most this."
    )
    mitigation_price: Price | None = Field(
        default=None, description="Caps the offers of locally pivotal sellers."
    )
    gate_minutes: Minutes = 0
    cross_zonal_gate_minutes: Minutes | None = None
    borders: tuple[Border, ...] = ()
    pause_minutes: Minutes = 0
    block_periods: tuple[Period, ...] | None = Field(
        default=None, description="The lengths that a continuous block may have; any if absent."
    )
    assumptions: tuple[str, ...] = ()


class Design(Frozen):
    """`rules` hold in every session that does not set its own."""

    version: Literal[1] = 1
    name: Name
    description: str = ""
    timezone: Annotated[str, AfterValidator(_check_zone)] = "UTC"
    period_minutes: int = Field(default=60, ge=1, le=1440)
    rules: RuleValues = Field(default={})
    products: tuple[Product, ...] = ()
    sessions: tuple[SessionPlan, ...] = Field(min_length=1, max_length=MAX_SESSION_PLANS)
    imbalance: ImbalanceRules = ImbalanceRules()
    reference_session: Slug | None = None
    assumptions: tuple[str, ...] = ()

    @property
    def zone(self) -> ZoneInfo:
        return ZoneInfo(self.timezone)

    @property
    def reference(self) -> str | None:
        """The auction whose prices others refer to: the first for energy, unless one is named."""
        auctions = (plan.name for plan in self.sessions if plan.role == "energy")
        return self.reference_session or next(auctions, None)

    def plan(self, name: str) -> SessionPlan:
        return next(plan for plan in self.sessions if plan.name == name)

    def rule_values(self, plan: SessionPlan, day: date) -> dict[str, Any]:
        values = {"period_minutes": plan.every_minutes or self.period_minutes}
        layers = [self.rules, _ROLE_RULES.get(plan.role, {}), plan.rules]
        layers += [c.rules for c in sorted(plan.changes, key=lambda c: c.since) if c.since <= day]
        return values | {key: value for layer in layers for key, value in layer.items()}

    def with_rules(self, **rules: JsonValue) -> Self:
        """The same design with other rules in its energy auctions, for comparing the two.

        Rules about reserves hold in reserve auctions too, and `imbalance` names its prices.
        """
        prices = rules.pop("imbalance", self.imbalance.prices)
        imbalance = ImbalanceRules.model_validate(dict(self.imbalance) | {"prices": prices})
        changes = {
            "energy": rules,
            "reserve": {key: rules[key] for key in rules if key in ReserveRules.model_fields},
        }
        plans = tuple(
            plan.model_copy(update={"rules": plan.rules | changes.get(plan.role, {})})
            for plan in self.sessions
        )
        return self.model_copy(update={"sessions": plans, "imbalance": imbalance})
