"""A copy of the network for each stage of calling reserve."""

import numpy as np

from gatebell.clearing.grid import network_of
from gatebell.clearing.grid.network import Network
from gatebell.clearing.reserves.requirements import Cover, Requirements
from gatebell.clearing.solvers.program import Solution, total
from gatebell.market.book import Floats, spread
from gatebell.market.reserve_results import Calls
from gatebell.market.results import Result
from gatebell.market.withdrawals import stages, surplus_shares, withdrawals


def keep_deliverable(requirements: Requirements) -> None:
    """export + called - withdrawn flows within the limits, with every award called in full.

    Called reserve covers its own losses. The loads also take any surplus, and no shortage.
    """
    model = requirements.model
    network, wanted = network_of(model), stages(model.auction)
    if network is None or not wanted:
        return
    due = {name: _Due(requirements, name) for name in wanted[-1][1]}
    copies = [
        _Stage(requirements, network, name, [due[p] for p in called]) for name, called in wanted
    ]

    def report(result: Result, solution: Solution) -> Result:
        calls = sum((stage.calls(solution) for stage in copies), Calls())
        return result.model_copy(update={"calls": calls})

    model.reporters.append(report)


class _Due:
    """One product's withdrawals, and a column per period for the MW of them that are missing."""

    def __init__(self, requirements: Requirements, product: str) -> None:
        model, needs = requirements.model, requirements.needs
        self.product, self.mw = product, withdrawals(model.auction, needs, product)
        whole = self.mw.sum(axis=0)
        self.share = self.mw / np.where(whole > 0, whole, 1)
        self.missing = model.columns(0, whole)
        model.quiet += self.missing.tolist()
        rows = model.rows(np.zeros(len(whole)), np.inf)
        model.enter(rows, self.missing, -1)
        for need in (need for need in needs.rows if need.product == product and need.least):
            for period in need.periods:
                model.add_to_row(int(rows[period - 1]), requirements.cover_of(need).shortage)


class _Stage:
    def __init__(
        self, requirements: Requirements, network: Network, name: str, due: list[_Due]
    ) -> None:
        self.requirements, self.name, self.due = requirements, name, due
        model = requirements.model
        nodes, periods = model.auction.nodes, model.auction.periods
        label = f" once {name!r} is called"

        def describe(row: int) -> str:
            return f"the balance at {nodes[row // periods]!r} in period {row % periods + 1}{label}"

        self.rows = model.rows(np.zeros((len(nodes), periods)), 0, describe)
        model.enter(self.rows, network.export, 1)
        for product in due:
            model.shift(self.rows, -product.mw)
            model.enter(self.rows, product.missing, product.share)
        self.surplus = model.columns(np.zeros(periods), np.inf)
        self.spread = surplus_shares(model.auction, np.sum([d.mw for d in due], axis=0))
        model.enter(self.rows, self.surplus, -self.spread)
        offers, steps = requirements.offers, model.book.steps
        slots = requirements.needs.slots
        at = np.concatenate([offers.find(d.product, s) for d in due for s in slots[d.product]])
        piece, period = spread(steps.period[offers.step[at]], steps.span[offers.step[at]])
        self.offers = at[piece]
        self.cells = offers.node[self.offers] * periods + period - 1
        called = self.rows.ravel()[self.cells]
        model.enter(called, offers.column[self.offers], offers.scale[self.offers])
        self._price()
        self.copy = network.add_copy(self.rows, label)

    def _price(self) -> None:
        """Reserve at a node earns this stage's price there; the system pays that of the loads."""
        requirements, auction = self.requirements, self.requirements.model.auction
        homes = {requirements.needs.home(node): i for i, node in enumerate(auction.nodes)}
        shares = {due.product: due.share for due in self.due}
        for need in (need for need in requirements.needs.rows if need.product in shares):
            key = need.product, need.area, need.periods.start
            cover = requirements.covers.setdefault(key, Cover())
            for at in (period - 1 for period in need.periods):
                if len(need.area.nodes) == 1 and need.area in homes:
                    cover.stage_rows.append((self.rows[homes[need.area], at], 1.0))
                elif need.area is requirements.needs.areas[0]:
                    cover.stage_rows += zip(
                        self.rows[:, at], shares[need.product][:, at], strict=True
                    )

    def calls(self, solution: Solution) -> Calls:
        auction = self.requirements.model.auction
        awarded = self.requirements.offers.mw(solution)[self.offers]
        withdrawn = self.spread * solution.x[self.surplus]
        for due in self.due:
            withdrawn += due.mw - due.share * solution.x[due.missing]
        state: dict[str, Floats | None] = {
            "called_mw": total(self.cells, awarded, self.rows.size),
            "withdrawn_mw": withdrawn,
            "angle_degrees": self.copy.angles(solution),
            "voltage": self.copy.voltages(solution),
            "mvar": self.copy.mvar(solution),
        }
        return Calls(
            stage=[self.name] * self.rows.size,
            node=[node for node in auction.nodes for _ in range(auction.periods)],
            period=list(range(1, auction.periods + 1)) * len(auction.nodes),
            **{name: v.ravel().round(12) + 0.0 for name, v in state.items() if v is not None},
        )
