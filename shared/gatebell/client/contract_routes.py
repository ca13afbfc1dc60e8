"""Calls on contracts. A physical one belongs to a session; a financial one has no `session`."""

from gatebell.client.calls import Call, Route, reader
from gatebell.client.routes import Given
from gatebell.market.api import Registration, Registrations
from gatebell.market.contracts import ContractTerms
from gatebell.market.financial import FinancialContract


def _register(session: str | None) -> tuple[str, ...]:
    return ("financial-contracts",) if session is None else ("sessions", session, "contracts")


class ContractRoutes:
    @Route
    def propose_contract(
        self, contract: Given[ContractTerms | FinancialContract], session: str | None = None
    ) -> Call[Registration]:
        """Registers a contract for the other party to confirm. The operator's binds at once."""
        return Call("POST", _register(session), reader(Registration), contract)

    @Route
    def confirm_contract(self, contract: str, session: str | None = None) -> Call[Registration]:
        return Call("POST", (*_register(session), contract, "confirm"), reader(Registration))

    @Route
    def withdraw_contract(self, contract: str, session: str | None = None) -> Call[Registration]:
        """Withdraws or declines a contract that is not confirmed yet."""
        return Call("POST", (*_register(session), contract, "withdraw"), reader(Registration))

    @Route
    def bid_curtailment(self, contract: str, session: str, bid: float | None) -> Call[Registration]:
        """Sets what a MWh of a physical contract's delivery is worth to the caller."""
        path = (*_register(session), contract, "bid")
        return Call("PUT", path, reader(Registration), {"bid": bid})

    @Route
    def contracts(self, session: str | None = None) -> Call[tuple[Registration, ...]]:
        """The contracts that one is a party to."""
        return Call(
            "GET", _register(session), lambda answer: reader(Registrations)(answer).contracts
        )
