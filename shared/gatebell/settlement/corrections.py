"""Corrections post a difference; nothing in the ledger is overwritten."""

from collections.abc import Iterable, Sequence

from gatebell.market.auction import Auction
from gatebell.market.base import ENERGY, SYSTEM
from gatebell.market.errors import Problem
from gatebell.market.metering import PriceCorrection
from gatebell.market.money import Entries, Entry
from gatebell.market.results import Result
from gatebell.market.session import Session
from gatebell.settlement.postings import Posting
from gatebell.settlement.sessions import session_journal, session_quotes

_LABELS = tuple(name for name in Entry.model_fields if name not in ("mwh", "cents"))


def difference(wanted: Entries, posted: Iterable[Entries]) -> Entries:
    """What must be added to `posted` for their sums to be `wanted`."""
    sums: dict[tuple[object, ...], tuple[float, int]] = {}
    for sign, entries in ((1, wanted), *((-1, each) for each in posted)):
        for *labels, mwh, cents in zip(
            *map(entries.column, (*_LABELS, "mwh", "cents")), strict=True
        ):
            before = sums.get(tuple(labels), (0.0, 0))
            sums[tuple(labels)] = round(before[0] + sign * mwh, 6), before[1] + sign * cents
    rows = [(*labels, *left) for labels, left in sorted(sums.items()) if any(left)]
    return Entries(**dict(zip((*_LABELS, "mwh", "cents"), zip(*rows, strict=True), strict=False)))


def check_corrections(
    session: Session, result: Result | None, nodes: Sequence[str], given: Sequence[PriceCorrection]
) -> list[Problem]:
    """Only a price that was published, and that money was paid at, can be corrected."""
    pricing: dict[str, str] = {ENERGY: session.rules.pricing if result else "marginal"}
    pricing |= {each.name: each.pricing or session.rules.pricing for each in session.products}
    if result is None:
        known = {(ENERGY, node, p) for node in nodes for p in range(1, session.periods + 1)}
    else:
        known = {(ENERGY, row.node, row.period) for row in result.prices if row.price is not None}
        known |= {(ENERGY, SYSTEM, row.period) for row in result.system_prices}
        known |= {(row.product, row.region, row.period) for row in result.reserve_prices}
    problems = []
    for index, each in enumerate(given):
        if (each.product, each.node, each.period) not in known:
            message = (
                f"there is no price of {each.product} at {each.node!r} in period {each.period}"
            )
            problems.append(Problem("unknown-price", message, f"[{index}]"))
        elif pricing[each.product] not in ("marginal", "last-accepted"):
            message = f"{each.product} is settled {pricing[each.product]}, not at a price"
            problems.append(Problem("not-correctable", message, f"[{index}]"))
    return problems


def correction_posting(
    session: Session,
    auction: Auction,
    result: Result,
    reference: bool,
    posted: Sequence[PriceCorrection],
    new: Sequence[PriceCorrection],
) -> Posting:
    """The difference that `new` corrections make after those already `posted`."""
    corrected = _corrected(result, [*posted, *new])
    journal = session_journal(session, auction, corrected)
    journal.reverse(session_journal(session, auction, _corrected(result, posted)))
    return Posting(journal.entries(), quotes=session_quotes(session, auction, corrected, reference))


def _corrected(result: Result, corrections: Sequence[PriceCorrection]) -> Result:
    """The last correction of a price stands."""
    new = {(each.product, each.node, each.period): each.price for each in corrections}
    energy = [new.get((ENERGY, row.node, row.period), row.price) for row in result.prices]
    reserves = tuple(
        row.model_copy(update={"price": new.get((row.product, row.region, row.period), row.price)})
        for row in result.reserve_prices
    )
    system = tuple(
        row.model_copy(update={"price": new.get((ENERGY, SYSTEM, row.period), row.price)})
        for row in result.system_prices
    )
    prices = result.prices.with_columns(price=energy)
    return result.model_copy(
        update={"prices": prices, "reserve_prices": reserves, "system_prices": system}
    )
