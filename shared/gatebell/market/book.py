"""An auction's orders in columns, so that a million steps stay small and quick."""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, fields
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray
from pydantic import GetCoreSchemaHandler
from pydantic_core import CoreSchema, core_schema

from gatebell.market.orders import PLAIN, Order, Step, Terms

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Flags = NDArray[np.bool_]


def spread(period: Ints, span: Ints) -> tuple[Ints, Ints]:
    """Each position, once for every period that it covers, and those periods."""
    position = np.repeat(np.arange(len(span)), span)
    offset = np.arange(len(position)) - (np.cumsum(span) - span)[position]
    return position, period[position] + offset


@dataclass(frozen=True, eq=False)
class Steps:
    """One row per step, grouped by order. NaN in a price column stands for none."""

    order: Ints
    period: Ints
    span: Ints
    mw: Floats
    price: Floats
    price_end: Floats
    min_ratio: Floats
    mvar: Floats

    def __len__(self) -> int:
        return len(self.order)

    def by_period(self) -> tuple[Ints, Ints]:
        """The step and the period of every (step, period covered) pair."""
        return spread(self.period, self.span)


_STEP_FIELDS = [f.name for f in fields(Steps)[1:]]


@dataclass(frozen=True, eq=False)
class Book:
    """Orders in order of arrival. An order is known by its position here.

    `terms` leaves out plain curves. With `shared_names`, as in a file, a parent, resource or
    group may be another participant's; without, each participant's names are its own.
    """

    ids: Sequence[str]
    participants: Sequence[str]
    nodes: Sequence[str]
    sells: Flags
    steps: Steps
    terms: Mapping[int, Terms] = field(default_factory=dict)
    shared_names: bool = False

    @classmethod
    def from_orders(cls, orders: Iterable[Order], shared_names: bool = False) -> "Book":
        listed = list(orders)
        steps = [step for order in listed for step in order.steps]

        def column(name: str, dtype: type) -> Any:
            return np.array([getattr(step, name) for step in steps], dtype=dtype)

        return cls(
            ids=[order.id for order in listed],
            participants=[order.participant for order in listed],
            nodes=[order.node for order in listed],
            sells=np.array([order.side == "sell" for order in listed], dtype=bool),
            steps=Steps(
                np.repeat(np.arange(len(listed)), [len(order.steps) for order in listed]),
                *(column(name, np.int64) for name in ("period", "span")),
                *(column(f.name, np.float64) for f in fields(Steps)[3:]),
            ),
            terms={i: t for i, order in enumerate(listed) if (t := order.terms) is not PLAIN},
            shared_names=shared_names,
        )

    def __len__(self) -> int:
        return len(self.ids)

    def __iter__(self) -> Iterator[Order]:
        return (self[i] for i in range(len(self)))

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Book) and list(self) == list(other)

    def __getitem__(self, order: int) -> Order:
        terms = self.terms_of(order)
        return Order(
            id=self.ids[order],
            participant=self.participants[order],
            node=self.nodes[order],
            side="sell" if self.sells[order] else "buy",
            steps=self._steps(order),
            **{name: getattr(terms, name) for name in terms.model_fields_set},
        )

    def _steps(self, order: int) -> tuple[Step, ...]:
        at = slice(self._starts[order], self._starts[order + 1])
        columns = (getattr(self.steps, name)[at].tolist() for name in _STEP_FIELDS)
        return tuple(
            Step.model_validate(
                {n: None if math.isnan(v) else v for n, v in zip(_STEP_FIELDS, row, strict=True)}
            )
            for row in zip(*columns, strict=True)
        )

    def terms_of(self, order: int) -> Terms:
        return self.terms.get(order, PLAIN)

    def steps_of(self, order: int) -> range:
        return range(self._starts[order], self._starts[order + 1])

    def of_kind(self, *kinds: str) -> list[int]:
        """The orders of the given kinds, other than plain curves."""
        return sorted(i for i, terms in self.terms.items() if terms.kind in kinds)

    def scoped(self, order: int, name: str) -> tuple[str, str]:
        """The key of a name that `order` uses."""
        return ("" if self.shared_names else self.participants[order], name)

    def find(self, order: int, name: str | None) -> int | None:
        """The order that `order` means by `name`, such as its parent."""
        return None if name is None else self._by_name.get(self.scoped(order, name))

    def label(self, order: int) -> str:
        return f"order {self.ids[order]!r} of {self.participants[order]!r}"

    @cached_property
    def id_array(self) -> NDArray[Any]:
        return np.fromiter(self.ids, object, len(self))

    @cached_property
    def participant_array(self) -> NDArray[Any]:
        return np.fromiter(self.participants, object, len(self))

    @cached_property
    def _starts(self) -> list[int]:
        return np.searchsorted(self.steps.order, np.arange(len(self) + 1)).tolist()  # type: ignore[no-any-return]

    @cached_property
    def _by_name(self) -> dict[tuple[str, str], int]:
        owners = [""] * len(self) if self.shared_names else self.participants
        return dict(zip(zip(owners, self.ids, strict=True), range(len(self)), strict=True))

    @classmethod
    def __get_pydantic_core_schema__(cls, _: type, handler: GetCoreSchemaHandler) -> CoreSchema:
        """A model's Book field also takes a list of orders, and is dumped as one."""
        orders = handler.generate_schema(list[Order])
        return core_schema.no_info_wrap_validator_function(
            lambda value, parse: value if isinstance(value, cls) else cls.from_orders(parse(value)),
            orders,
            serialization=core_schema.plain_serializer_function_ser_schema(
                list, return_schema=orders
            ),
        )
