"""The report of `gatebell run`: every day in outline, and the first few in full."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from datetime import date, timedelta
from itertools import pairwise
from statistics import fmean

from gatebell.market.moments import on_the_clock
from gatebell.web import board, digest
from gatebell.web.curves import Cleared, kept_curves
from gatebell.web.profile import days_profile
from gatebell.web.report import Part, Report, listing, notes, number, steps, tile, tiles
from gatebell.web.tracks import by_name, tracks
from gatebell_cli.runs.playing import Played
from gatebell_cli.runs.recording import PlayedSession, days_in_full

_MAX_LINES = 8
_MAX_PERIODS = 1500


def days_report(played: Played, seconds: float, name: str) -> Report:
    setup, sessions = played.setup, played.sessions
    currency = sessions[0].session.rules.currency
    days = sorted({each.session.day for each in sessions})
    failed = [each for each in sessions if each.state.status == "failed"]
    settled = f"{len(sessions) - len(failed):,} of {len(sessions):,}"
    figures = tiles(
        tile("Delivery days", len(days)),
        tile("Sessions settled", settled, tone="failed" if failed else "good"),
        tile("Orders", sum(each.state.orders for each in sessions)),
        tile("Ledger entries", played.ledger.entries),
        tile("Ledger balance", played.ledger.balance, currency, 2),
        tile("Played in", seconds, "s", 1),
    )
    full = days[: days_in_full(setup)]
    remarks = [f"{each.session.id} failed: {each.state.reason}" for each in failed[:20]]
    if len(full) < len(days):
        remarks.append(f"The sessions below are those up to {full[-1]}. The tables hold every day.")
    dates = " to ".join(map(str, dict.fromkeys((days[0], days[-1]))))
    return Report(
        name,
        f"design {setup.design.name} · {dates} · times in {setup.design.timezone}",
        [
            [figures],
            _outline(played, days, currency) if len(days) > 1 else [],
            [notes(remarks)],
            [_desk(played, full)],
            [_sessions(played, currency), _payments(played, currency)],
        ],
        setup.design.timezone,
    )


def _desk(played: Played, days: Sequence[date]) -> Part:
    shown = [each for each in played.sessions if each.session.day in days]
    states = {each.session.id: each.state for each in shown}
    digests = {
        each.session.id: digest.of_auction(*each.cleared)
        if each.cleared
        else digest.of_prices(each.prices, each.session.periods)
        for each in shown
    }
    # The day-ahead auctions are the last to go without curves, and corrections the first.
    shown.sort(key=lambda each: (each.session.kind != "day-ahead", each.session.corrects))
    auctions = [Cleared(each.session.id, *each.cleared) for each in shown if each.cleared]
    leading = sum(each.session.kind == "day-ahead" and bool(each.cleared) for each in shown)
    return {
        "kind": "desk",
        "days": [
            {
                "day": day,
                "tracks": tracks(played.setup, day, states),
                "boards": {
                    name: board.of_sessions(rounds, digests)
                    for name, rounds in by_name(played.setup, day).items()
                },
            }
            for day in days
        ],
        "nodes": played.setup.nodes,
        "curves": kept_curves(auctions, leading),
    }


def _outline(played: Played, days: Sequence[date], currency: str) -> list[Part | None]:
    midnights = [
        on_the_clock(day, 0, played.setup.zone) for day in (*days, days[-1] + timedelta(1))
    ]
    minutes = [(end - start) / timedelta(minutes=1) for start, end in pairwise(midnights)]
    periods = board.period_axis(midnights[0], minutes)

    def chart(title: str, sessions: list[PlayedSession], key: Callable[..., str]) -> Part | None:
        prices: dict[str, dict[date, list[float]]] = defaultdict(lambda: defaultdict(list))
        for each in sessions:
            for row in each.prices:
                if row["price"] is not None:
                    prices[key(each, row)][each.session.day].append(row["price"])
        means = {n: {d: round(fmean(p), 2) for d, p in own.items()} for n, own in prices.items()}
        names, detail = list(means), f"daily mean · {currency}/MWh"
        if len(names) > _MAX_LINES:
            names.sort(key=lambda name: -fmean(means[name].values()))
            detail += f" · the dearest and cheapest of {len(names):,}"
            del names[_MAX_LINES // 2 : -_MAX_LINES // 2]
        series = {name: [means[name].get(day) for day in days] for name in names}
        return steps(title, detail, periods, series) if series else None

    paid = [each for each in played.sessions if each.session.binding]
    day_ahead = [each for each in paid if each.session.kind == "day-ahead"]
    return [
        _by_period(played, day_ahead, currency)
        or chart("Day-ahead prices", day_ahead, lambda _, row: row["node"]),
        chart("Prices by session", paid, lambda each, _: each.session.name),
    ]


def _by_period(played: Played, auctions: Sequence[PlayedSession], currency: str) -> Part | None:
    """Every price, if they are few enough to be told apart."""
    nodes, periods = played.setup.nodes, sum(each.session.periods for each in auctions)
    if len(nodes) > _MAX_LINES or not 0 < periods <= _MAX_PERIODS:
        return None
    profiles = {
        node: days_profile(
            [(a.session, [row for row in a.prices if row["node"] == node]) for a in auctions],
            currency,
            played.setup.design.timezone,
        )
        for node in nodes
    }
    series = {node: profile.prices for node, profile in profiles.items()}
    return steps("Day-ahead prices", f"{currency}/MWh", profiles[nodes[0]].periods, series)


def _sessions(played: Played, currency: str) -> Part | None:
    named: dict[str, list[PlayedSession]] = {p.name: [] for p in played.setup.design.sessions}
    for each in played.sessions:
        named[each.session.name].append(each)
    rows = []
    for name, own in named.items():
        paid = (row["price"] for each in own if each.session.binding for row in each.prices)
        prices = [price for price in paid if price is not None]
        spread = (min(prices), fmean(prices), max(prices)) if prices else (None,) * 3
        mwh = sum(sum(each.mwh.values()) for each in own)
        rows.append((name, sum(each.state.orders for each in own), mwh or None, *spread))
    columns = [
        "Session",
        number("Orders", 0),
        number("MWh", 0),
        *map(number, ("Lowest", "Mean", "Highest")),
    ]
    return listing(
        "Volumes and energy prices", columns, rows, f"{currency}/MWh, over all nodes and days"
    )


def _payments(played: Played, currency: str) -> Part | None:
    names = sorted({*played.totals, *played.costs}, key=lambda n: (-played.totals.get(n, 0), n))
    width = 4 if played.costs else 2
    columns = ["Participant", *map(number, ("Paid", "Costs", "Profit"))][:width]
    rows = [(n, played.totals.get(n), played.costs.get(n), played.profit(n))[:width] for n in names]
    return listing("Who was paid what", columns, rows, f"{currency}, negative when paid in", 1)
