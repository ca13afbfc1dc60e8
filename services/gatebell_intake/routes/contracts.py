"""Physical and financial contracts: one party proposes, and the other confirms."""

from fastapi import Response

from gatebell.market.api import CurtailmentBid, Registration, Registrations
from gatebell.market.checks.contracts import check_contract
from gatebell.market.contracts import Contract, ContractTerms
from gatebell.market.errors import InputError, Problem
from gatebell.market.financial import FinancialContract
from gatebell_intake import registry
from gatebell_intake.operations import Subject
from gatebell_intake.visit import KeyHolder, answer

subject = Subject("Contracts")

_PHYSICAL = "/v1/sessions/{session}/contracts"
_FINANCIAL = "/v1/financial-contracts"


@subject.route(f"POST {_PHYSICAL}", ContractTerms, Registration, (201, 200))
async def propose_contract(visit: KeyHolder, session: str) -> Response:
    """Registers a physical contract for the other party to confirm before the gate.

    A party sets only its own bid. A contract that the operator registers binds at once.
    """
    found, terms = await visit.exchange.session(session), await visit.body(ContractTerms)
    if not found.takes_contracts:
        raise InputError(Problem("no-contracts", "takes no contracts", f"session {session!r}"))
    if problems := check_contract(terms, found.periods, (await visit.exchange.setup()).nodes):
        raise InputError(problems)
    return _registered(*await registry.propose(visit, session, Contract(**dict(terms))))


@subject.route(f"GET {_PHYSICAL}", gives=Registrations)
async def list_contracts(visit: KeyHolder, session: str) -> Response:
    """The physical contracts that the caller is a party to."""
    return answer(Registrations(contracts=await registry.read_own(visit, session)))


@subject.route(f"POST {_PHYSICAL}/{{contract:path}}/confirm", gives=Registration)
async def confirm_contract(visit: KeyHolder, session: str, contract: str) -> Response:
    return answer(await registry.confirm(visit, session, contract))


@subject.route(f"POST {_PHYSICAL}/{{contract:path}}/withdraw", gives=Registration)
async def withdraw_contract(visit: KeyHolder, session: str, contract: str) -> Response:
    """Either party may, until both have confirmed."""
    return answer(await registry.withdraw(visit, session, contract))


@subject.route(f"PUT {_PHYSICAL}/{{contract:path}}/bid", CurtailmentBid, Registration)
async def bid_curtailment(visit: KeyHolder, session: str, contract: str) -> Response:
    """Sets the caller's curtailment offer or, on a non-firm contract, its bid to be scheduled."""
    bid = (await visit.body(CurtailmentBid)).bid
    return answer(await registry.set_bid(visit, session, contract, bid))


@subject.route(f"POST {_FINANCIAL}", FinancialContract, Registration, (201, 200))
async def propose_financial_contract(visit: KeyHolder) -> Response:
    """Registers a future, a contract for differences or a transmission right.

    Both parties must confirm it before the day-ahead gate of its first day.
    """
    contract = await visit.body(FinancialContract)
    for node in contract.nodes:
        await visit.check_node(node)
    return _registered(*await registry.propose(visit, None, contract))


@subject.route(f"GET {_FINANCIAL}", gives=Registrations)
async def list_financial_contracts(visit: KeyHolder) -> Response:
    """The financial contracts that the caller is a party to."""
    return answer(Registrations(contracts=await registry.read_own(visit, None)))


@subject.route(f"POST {_FINANCIAL}/{{contract:path}}/confirm", gives=Registration)
async def confirm_financial_contract(visit: KeyHolder, contract: str) -> Response:
    return answer(await registry.confirm(visit, None, contract))


@subject.route(f"POST {_FINANCIAL}/{{contract:path}}/withdraw", gives=Registration)
async def withdraw_financial_contract(visit: KeyHolder, contract: str) -> Response:
    """Either party may, until both have confirmed."""
    return answer(await registry.withdraw(visit, None, contract))


def _registered(registration: Registration, new: bool) -> Response:
    return answer(registration, 201 if new else 200)
