"""A folder's physical contracts."""

from collections import defaultdict

from pydantic import ValidationError

from gatebell.formats.parsing.folder import Folder
from gatebell.formats.parsing.problems import explain, show
from gatebell.formats.parsing.tables import Rows
from gatebell.market.base import MAX_PERIODS, Mw, Period
from gatebell.market.contracts import Agreement, Contract, Delivery
from gatebell.market.errors import Problem


class _ContractRow(Agreement):
    period: Period = 1
    span: Period = 1
    mw: Mw
    min_mw: Mw = 0
    purchased: bool = False


_TERMS = (*Agreement.model_fields, "purchased")


def read_contracts(folder: Folder) -> tuple[Contract, ...]:
    """Rows with the same id are one contract. They come in the order of their first rows."""
    rows = folder.table("contracts", _ContractRow)
    members = defaultdict(list)
    for index, row in enumerate(rows):
        members[row.id].append(index)
    contracts = (_contract(folder, rows, indices) for indices in members.values())
    return tuple(contract for contract in contracts if contract is not None)


def _contract(folder: Folder, rows: Rows[_ContractRow], indices: list[int]) -> Contract | None:
    terms = {name: getattr(rows[indices[0]], name) for name in _TERMS}
    deliveries: list[Delivery] = []
    index = indices[0]
    try:
        for index in indices:
            row = rows[index]
            for name in row.model_fields_set.intersection(terms):
                if getattr(row, name) != terms[name]:
                    message = f"{show(getattr(row, name))} differs from the contract's first row"
                    folder.problems.append(Problem("bad-value", message, rows.place(index, name)))
            deliveries += (
                Delivery(period=period, mw=row.mw, min_mw=row.min_mw)
                for period in range(row.period, row.period + row.span)
            )
            if len(deliveries) > MAX_PERIODS:
                break
        contract = Contract(**terms, deliveries=tuple(deliveries))
    except ValidationError as error:
        detail = error.errors()[0]
        message = explain(detail, detail["input"])
        folder.problems.append(Problem("bad-value", message, rows.place(index)))
        return None
    folder.last_period = max(folder.last_period, *(d.period for d in deliveries))
    return contract
