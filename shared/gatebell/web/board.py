"""A board: what the charts draw for one session of a day, with all its rounds end to end.

However large the market, a board holds about MAX_CELLS numbers for each kind of figure.
"""

import warnings
from collections.abc import Mapping, Sequence
from datetime import datetime
from itertools import accumulate, pairwise
from typing import Any

import numpy as np

from gatebell.market.auction import Auction
from gatebell.market.book import Floats, Ints
from gatebell.market.session import Session
from gatebell.web.digest import Digest, Sheet

MAX_CELLS = 12_000
MAX_FLOWS = 30
_LEAST_KEPT = 8

Board = dict[str, Any]


def of_sessions(rounds: Sequence[Session], digests: Mapping[str, Digest]) -> Board:
    """A round without a digest leaves a gap."""
    minutes = [int((b - a).total_seconds() // 60) for s in rounds for a, b in pairwise(s.edges)]
    firsts = list(accumulate((session.periods for session in rounds), initial=0))
    parts = [(at, digests[s.id]) for at, s in zip(firsts, rounds, strict=False) if s.id in digests]
    return _board(rounds[0].delivery_start, minutes, firsts[:-1], parts)


def of_auction(auction: Auction, digest: Digest) -> Board:
    minutes = auction.period_lengths or (auction.rules.period_minutes,) * auction.periods
    return _board(auction.start, minutes, [0], [(0, digest)])


def period_axis(start: datetime | None, minutes: Sequence[float]) -> dict[str, Any]:
    """Periods of these lengths, end to end. Without a start they are plain numbers."""
    lengths = minutes[0] if len({*minutes}) == 1 else minutes
    return {"start": start and start.timestamp(), "minutes": lengths, "periods": len(minutes)}


def numbers(values: Floats, decimals: int = 2) -> Floats:
    """For JSON, in which NaN and infinity become null."""
    return np.ascontiguousarray(np.round(values, decimals) + 0.0)


def _board(
    start: datetime | None,
    minutes: Sequence[int],
    firsts: Sequence[int],
    parts: Sequence[tuple[int, Digest]],
) -> Board:
    periods = len(minutes)
    prices, flows, reserves = (
        _joined([(at, getattr(digest, name)) for at, digest in parts], periods)
        for name in ("prices", "flows", "reserves")
    )
    most = max(MAX_CELLS // periods, _LEAST_KEPT)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "All-NaN|Mean of empty", RuntimeWarning)
        return {
            **period_axis(start, minutes),
            "firsts": firsts,
            "prices": _prices(prices, most),
            "flows": _flows(flows, min(max(most // 3, 3), MAX_FLOWS)),
            "reserves": _series(
                reserves, np.arange(len(reserves.names))[:most], "price", "mw", "required", "short"
            ),
        }


def _joined(parts: Sequence[tuple[int, Sheet]], periods: int) -> Sheet:
    """Leaves out the names that have no figure at all."""
    parts = [(at, part) for at, part in parts if part.names]
    if not parts:
        return Sheet()
    lists = dict.fromkeys(part.names for _, part in parts)
    index = {name: row for row, name in enumerate(dict.fromkeys(n for ns in lists for n in ns))}
    rows = {names: [index[name] for name in names] for names in lists}
    values = np.full((len(parts[0][1].values), len(index), periods), np.nan)
    for at, part in parts:
        shown = part.values[:, :, : periods - at]
        values[:, rows[part.names], at : at + shown.shape[2]] = shown
    known = ~np.isnan(values).all(axis=(0, 2))
    return Sheet(tuple(name for name, row in index.items() if known[row]), values[:, known])


def _series(sheet: Sheet, kept: Ints, *figures: str) -> list[dict[str, Any]]:
    return [
        {"name": sheet.names[row]}
        | {
            name: numbers(values)
            for name, values in zip(figures, sheet.values[:, row], strict=True)
        }
        for row in kept
    ]


def _prices(sheet: Sheet, most: int) -> dict[str, Any] | None:
    """Of too many nodes, the dearest and the cheapest are kept. The range covers them all."""
    if not sheet.names:
        return None
    prices, kept = sheet.values[0], np.arange(len(sheet.names))
    if len(kept) > most:
        ranked = np.argsort(np.nanmean(prices, axis=1), kind="stable")
        kept = np.sort(np.concatenate([ranked[: most // 2], ranked[-(most // 2) :]]))
    shown = {"count": len(sheet.names), "series": _series(sheet, kept, "price")}
    if len(kept) < len(sheet.names):
        ranges: dict[str, Any] = {"low": np.nanmin, "mean": np.nanmean, "high": np.nanmax}
        shown |= {name: numbers(over(prices, axis=0)) for name, over in ranges.items()}
    return shown


def _flows(sheet: Sheet, most: int) -> dict[str, Any] | None:
    """Of too many lines, the most congested and then the most loaded are kept."""
    if not sheet.names:
        return None
    mw, limit, worth = sheet.values
    load = np.nan_to_num(np.abs(mw) / np.maximum(limit, 1e-9)).max(axis=1)
    kept = np.arange(len(sheet.names))
    if len(kept) > min(most, _LEAST_KEPT):
        kept = np.lexsort((-load, -np.nansum(np.round(worth, 2), axis=1)))[:most]
    return {
        "count": len(sheet.names),
        "congested": (np.round(worth, 2) > 0).sum(axis=0),
        "series": _series(sheet, kept, "mw", "limit", "worth"),
    }
