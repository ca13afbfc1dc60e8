"""The tables that describe the units, stores and loads behind a folder's orders."""

from collections import defaultdict
from typing import Any

from gatebell.formats.parsing.folder import Folder
from gatebell.market.base import Frozen, Mw, Name
from gatebell.market.errors import Problem
from gatebell.market.resources import Membership, Storage, Unit


class UnitRow(Unit):
    id: Name


class StorageRow(Storage):
    id: Name


class MembershipRow(Membership):
    id: Name


class NeedRow(Frozen):
    id: Name
    product: Name
    mw: Mw


_TABLES: tuple[tuple[str, str, type[UnitRow | StorageRow | MembershipRow], type[Frozen]], ...] = (
    ("units", "unit", UnitRow, Unit),
    ("storage", "storage", StorageRow, Storage),
    ("memberships", "membership", MembershipRow, Membership),
)


def read_resource_terms(folder: Folder) -> dict[str, dict[str, Any]]:
    """Order id -> the terms that these tables add to it."""
    terms: dict[str, dict[str, Any]] = defaultdict(dict)

    def put(into: dict[str, Any], key: str, value: object, name: str, place: str) -> None:
        if key in into:
            folder.problems.append(Problem("duplicate-id", f"{name!r} is listed twice", place))
        into[key] = value

    for table, term, row_model, model in _TABLES:
        rows = folder.table(table, row_model)
        for index, row in enumerate(rows):
            value = model.model_validate(row.model_dump(exclude={"id"}, exclude_unset=True))
            put(terms[row.id], term, value, row.id, rows.place(index, "id"))
    needs = folder.table("reserve_needs", NeedRow)
    for index, need in enumerate(needs):
        listed = terms[need.id].setdefault("reserve_needs", {})
        put(listed, need.product, need.mw, need.product, needs.place(index, "product"))
    return dict(terms)
