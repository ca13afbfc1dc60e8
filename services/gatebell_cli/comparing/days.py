"""A scenario's figures under other rules: the same days and seed, played again."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from statistics import fmean

from gatebell.formats.overrides import Overrides, with_overrides
from gatebell.formats.parsing.problems import fault, fold, unknown
from gatebell.market.rules import Rules
from gatebell.market.scenario import Scenario
from gatebell.web.profile import days_profile
from gatebell_cli.comparing.auction import Choices, parse_choices
from gatebell_cli.comparing.variants import Figures, money_flows
from gatebell_cli.console import note
from gatebell_cli.launch.sources import read_source
from gatebell_cli.launch.stopping import interruptible
from gatebell_cli.runs.playing import Played, play

_IMBALANCE = "imbalance"
_IMBALANCE_PRICES = ("one-price", "two-price", "real-time")


def scenario_choices(flags: Sequence[str]) -> Choices:
    """An auction's, and `imbalance`. Each value takes a whole run, so the default is two."""
    found = Choices()
    for flag in flags or ["pricing=marginal,pay-as-bid"]:
        key, _, listed = flag.partition("=")
        if fold(key) != _IMBALANCE:
            found |= parse_choices([flag])
            continue
        values = [value.strip() for value in listed.split(",")] if listed else _IMBALANCE_PRICES[:2]
        for value in (value for value in values if value not in _IMBALANCE_PRICES):
            raise fault("bad-value", unknown("imbalance price", value, _IMBALANCE_PRICES), "--vary")
        found[_IMBALANCE] = [*values]
    return found


def variant_player(
    source: str, days: int | None, seed: int | None, day: str | None
) -> Callable[[Overrides], Figures]:
    scenario = read_source(source, days, seed, day)
    assert isinstance(scenario, Scenario)

    def play_variant(given: Overrides) -> Figures:
        of_auctions = {key: value for key, value in given.items() if key != _IMBALANCE}
        checked = with_overrides({}, of_auctions, Rules, "--rule").model_dump(mode="json")
        rules = {key: value for key, value in checked.items() if fold(key) in map(fold, given)}
        rules |= {key: value for key, value in given.items() if key == _IMBALANCE}
        changed = scenario.replace(rules=rules)
        note(f"Playing with {', '.join(f'{key} = {value}' for key, value in rules.items())}")
        with interruptible():
            return _figures(play(changed))

    return play_variant


def _figures(played: Played) -> Figures:
    """Prices are those of the day-ahead auctions."""
    prices: dict[str, list[float]] = defaultdict(list)
    day_ahead = [(s.session, s.prices) for s in played.sessions if s.session.kind == "day-ahead"]
    for _, rows in day_ahead:
        for row in rows:
            if row["price"] is not None:
                prices[row["node"]].append(row["price"])
    failed = sum(session.state.status == "failed" for session in played.sessions)
    currency = played.sessions[0].session.rules.currency
    return Figures(
        overall={"total_profit": -sum(played.costs.values(), 0), **money_flows(played.totals)},
        totals=played.totals,
        profits={participant: played.profit(participant) for participant in played.costs},
        mean_prices={node: fmean(series) for node, series in prices.items()},
        profile=days_profile(day_ahead, currency, played.setup.design.timezone),
        status=f"failed in {failed} sessions" if failed else "settled",
    )
