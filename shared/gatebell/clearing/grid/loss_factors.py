"""How much the losses rise with the load at each node."""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import lsqr, splu

from gatebell.clearing.solvers.program import Matrix
from gatebell.market.book import Floats, Ints


def loss_factors(jacobian: Matrix, slack: Ints, held: tuple[Ints, Ints], states: Ints) -> Floats:
    """The MW lost for one more MW of load that the reference node serves.

    `slack` are the reference nodes' balances. `held` are the other active balances and the
    reactive balances that no source can move; `states` are the angles and voltages that adjust.
    """
    if not len(states):
        return np.zeros(0)
    moving = sparse.csr_array(jacobian)[:, states]
    system, pull = sparse.csc_array(moving[np.concatenate(held)].T), -moving[slack].sum(axis=0)
    try:
        weights = splu(system).solve(pull)
    except RuntimeError:  # singular, as at the very limit of stability
        weights = lsqr(system, pull)[0]
    factors: Floats = weights[: len(held[0])] - 1
    return factors
