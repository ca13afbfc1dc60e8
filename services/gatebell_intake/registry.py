"""The life of a contract, physical or financial. `session` is None for a financial one."""

from collections.abc import Callable
from datetime import datetime

from pydantic import TypeAdapter

from gatebell.bus import contracts, participants
from gatebell.bus.connection import RefusedError
from gatebell.market.api import Registration
from gatebell.market.contracts import Contract
from gatebell.market.errors import GatebellError, InputError, Problem
from gatebell.market.financial import FinancialContract
from gatebell.market.money import OPERATOR
from gatebell_intake.visit import Visit

CONTRACTS = "contracts"
_BIDS = {"seller": "seller_bid", "buyer": "buyer_bid"}

AnyContract = Contract | FinancialContract


async def propose(
    visit: Visit, session: str | None, contract: AnyContract
) -> tuple[Registration, bool]:
    """The registration, and whether it is new."""
    await _check_parties(visit, contract)
    proposal = _confirmed(
        visit, Registration(contract=contract, session=session, status="proposed", confirmed_by=())
    )

    async def attempt() -> tuple[Registration, bool]:
        stored = await visit.do(contracts.read(session, contract.id))
        if stored is None:
            await _write(visit, None, proposal)
            return proposal, True
        others = {
            bid for party, bid in _BIDS.items() if getattr(contract, party) != visit.caller.id
        }
        same = stored.contract.model_dump(exclude=others) == contract.model_dump(exclude=others)
        if not same or stored.status == "withdrawn":
            raise GatebellError(f"the contract id {contract.id!r} is taken", "id-used")
        return stored, False

    return await visit.without_conflict(attempt)


async def confirm(visit: Visit, session: str | None, contract: str) -> Registration:
    return await _change(visit, session, contract, lambda old: _confirmed(visit, _live(old)))


async def withdraw(visit: Visit, session: str | None, contract: str) -> Registration:
    def withdrawn(old: Registration) -> Registration:
        if old.status == "confirmed":
            raise GatebellError("both parties have confirmed it, so it binds", "contract-final")
        return old.model_copy(update={"status": "withdrawn"})

    return await _change(visit, session, contract, withdrawn)


async def set_bid(visit: Visit, session: str, contract: str, bid: float | None) -> Registration:
    def with_bid(old: Registration) -> Registration:
        terms = _live(old).contract
        own = {f: bid for party, f in _BIDS.items() if getattr(terms, party) == visit.caller.id}
        if not own:
            raise GatebellError("only a party to the contract can bid", "participant-only")
        return old.model_copy(update={"contract": terms.model_copy(update=own)})

    return await _change(visit, session, contract, with_bid)


async def read_own(visit: Visit, session: str | None) -> tuple[Registration, ...]:
    found = await visit.do(contracts.read_all(session))
    if session is not None and not found:
        archived = await visit.exchange.archived(await visit.exchange.session(session), CONTRACTS)
        found = TypeAdapter(list[Registration]).validate_json(archived or b"[]")
    return tuple(r for r in found if visit.caller.owns(r.contract.seller, r.contract.buyer))


async def _change(
    visit: Visit, session: str | None, contract: str, change: Callable[[Registration], Registration]
) -> Registration:
    if session is not None:
        await visit.exchange.session(session)

    async def attempt() -> Registration:
        old = await visit.do(contracts.read(session, contract))
        if old is None or not visit.caller.owns(old.contract.seller, old.contract.buyer):
            raise GatebellError(f"you have no open contract {contract!r}", "unknown-contract")
        new = change(old)
        if new != old:
            await _write(visit, old, new)
        return new

    return await visit.without_conflict(attempt)


def _live(registration: Registration) -> Registration:
    if registration.status == "withdrawn":
        raise GatebellError("the contract has been withdrawn", "contract-final")
    return registration


def _confirmed(visit: Visit, old: Registration) -> Registration:
    parties = dict.fromkeys((old.contract.seller, old.contract.buyer))
    agreed = tuple(p for p in parties if p in old.confirmed_by or visit.caller.owns(p))
    status = "confirmed" if len(agreed) == len(parties) else "proposed"
    return old.model_copy(update={"confirmed_by": agreed, "status": status})


async def _check_parties(visit: Visit, contract: AnyContract) -> None:
    caller = visit.caller
    if not caller.owns(contract.seller, contract.buyer):
        raise GatebellError(f"{caller.id!r} is neither the seller nor the buyer", "not-yours")
    if caller.operator:
        return
    for party, bid in _BIDS.items():
        name = getattr(contract, party)
        if name != caller.id and getattr(contract, bid, None) is not None:
            raise GatebellError(f"only {name!r} can set {bid}", "not-yours")
        if name != OPERATOR and await visit.do(participants.read(name)) is None:
            raise InputError(Problem("unknown-party", f"there is no participant {name!r}", party))


async def _write(visit: Visit, old: Registration | None, new: Registration) -> None:
    deadline = None
    if isinstance(new.contract, FinancialContract) and new.status != "withdrawn":
        deadline = await _reference_gate(visit, new.contract)
    try:
        await visit.do(contracts.write(old, new, deadline))
    except RefusedError as error:
        if new.session is None:
            raise
        session = await visit.exchange.session(new.session)
        raise await visit.exchange.in_hindsight(session, error) from None


async def _reference_gate(visit: Visit, contract: FinancialContract) -> datetime:
    """After this, a party could know the first price that the contract settles against."""
    setup = await visit.exchange.setup()
    sessions = setup.sessions(contract.start.astimezone(setup.zone).date())
    gates = [session.closes for session in sessions if session.kind == "day-ahead"]
    if not gates:
        message = "is on no day for which this market has a day-ahead auction"
        raise InputError(Problem("unknown-period", message, "start"))
    return min(gates)
