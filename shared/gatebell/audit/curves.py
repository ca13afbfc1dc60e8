"""A step in the money is fully accepted, and one out of the money is rejected."""

from collections.abc import Iterator

import numpy as np

from gatebell.audit.evidence import Evidence
from gatebell.market.book import Flags, Floats


def check_curves(e: Evidence) -> Iterator[str]:
    plain = e.orders_where("curve") & e.free
    yield from check_steps(e, plain[e.steps.order], np.zeros(len(e.steps)))
    if not e.result.contract_floors and e.rules.network != "ac":
        yield from _check_shares(e, plain)
    reasons = e.result.outcomes.array("reason", object)
    some = np.bincount(e.steps.order, e.step_mw, len(e.book)) > e.mw_tolerance
    short = np.bincount(e.steps.order, e.steps.mw - e.step_mw, len(e.book)) > e.mw_tolerance
    traded = np.bincount(e.steps.order, e.step_mw > 0, len(e.book)) > 0
    wrong = some & (reasons == "out-of-the-money")
    wrong |= short & ~traded & ((reasons == "accepted") | (reasons == "marginal"))
    for order in np.flatnonzero(wrong & plain).tolist():
        yield f"the reason {reasons[order]!r} does not fit the award of {e.book.label(order)}"


def _check_shares(e: Evidence, plain: Flags) -> Iterator[str]:
    """Like steps at the money get like shares."""
    steps, plain = e.steps, plain.copy()
    plain[list(e.book.terms)] = False
    tied = np.abs(e.step_price - e.auction.step_prices) <= e.price_tolerance
    at = np.flatnonzero(tied & plain[steps.order] & (steps.mw > 0) & (e.auction.step_slopes == 0))
    prices = np.nan_to_num(steps.price[at], nan=np.inf)
    keys = e.step_node[at], steps.period[at], steps.span[at], e.sign[steps.order[at]], prices
    group = np.unique(np.column_stack(keys), axis=0, return_inverse=True)[1].ravel()
    share = np.bincount(group, e.step_mw[at]) / np.bincount(group, steps.mw[at])
    for step in at[np.abs(e.step_mw[at] - share[group] * steps.mw[at]) > e.mw_tolerance].tolist():
        yield f"{e.step_label(step)} does not share its tie pro rata"


def check_steps(e: Evidence, judged: Flags, least: Floats) -> Iterator[str]:
    """Each `judged` step takes, between `least` and its size, what pays it best."""
    steps, auction = e.steps, e.auction
    least = np.where(auction.hard_steps, steps.mw, least)
    for step in np.flatnonzero(judged & (e.step_mw < least - e.mw_tolerance)).tolist():
        yield f"{e.step_label(step)} gets less than its minimum of {least[step]:g} MW"
    own = auction.step_prices + auction.step_slopes * e.step_mw
    margin = e.sign[steps.order] * (e.step_price - own)
    tolerance = e.price_tolerance + np.abs(auction.step_slopes) * e.mw_tolerance
    ramped = np.zeros(len(e.book), dtype=bool)
    for order, terms in e.book.terms.items():
        if judged[e.book.steps_of(order).start : e.book.steps_of(order).stop].any() and (
            terms.ramp_up_mw is not None or terms.ramp_down_mw is not None
        ):
            ramped[order] = True
            yield from _check_gradient(e, order, np.where(judged, least, 0), judged, margin)
    judged = judged & ~ramped[steps.order]
    wanting = (margin > tolerance) & (e.step_mw < steps.mw - e.mw_tolerance)
    wanting &= ~_capped(e)[steps.order]
    losing = (margin < -tolerance) & (e.step_mw > least + e.mw_tolerance)
    for step in np.flatnonzero(judged & (wanting | losing)).tolist():
        state = "in the money but not filled" if wanting[step] else "out of the money but accepted"
        yield f"{e.step_label(step)} is {state}: {own[step]:g} against {e.step_price[step]:g}"


def _capped(e: Evidence) -> Flags:
    """Bialek's caps hold back the sellers at a node, and its price does not show it."""
    return e.book.sells & (e.rules.deliverability == "bialek")


def _check_gradient(
    e: Evidence, order: int, least: Floats, judged: Flags, margin: Floats
) -> Iterator[str]:
    """Within its ramps, no other volumes would pay the order better."""
    from scipy.optimize import linprog

    terms, own = e.book.terms[order], list(e.book.steps_of(order))
    first, span, mw = e.steps.period[own], e.steps.span[own], e.step_mw[own]
    periods = np.arange(first.min(), (first + span).max())[:, None]
    change = np.diff(((periods >= first) & (periods < first + span)).astype(float), axis=0)
    ramps = [(s, r) for s, r in ((1, terms.ramp_up_mw), (-1, terms.ramp_down_mw)) if r is not None]
    rows = np.vstack([sign * change for sign, _ in ramps])
    limits = np.repeat([ramp for _, ramp in ramps], len(change))
    if (rows @ mw > limits + e.mw_tolerance).any():
        yield f"{e.book.label(order)} changes faster than its gradient allows"
        return
    if _capped(e)[order]:
        return
    gain = np.nan_to_num(margin[own]) * span
    bounds = np.column_stack([np.minimum(least[own], mw), e.steps.mw[own] * judged[own]])
    best = linprog(-gain, rows, np.maximum(limits, rows @ mw), bounds=bounds)
    if best.success and -best.fun - gain @ mw > e.price_tolerance * (1 + e.steps.mw[own] @ span):
        yield f"{e.book.label(order)} would earn more with other volumes within its gradient"
