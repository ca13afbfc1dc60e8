"""From flags to the runs that they ask for. A flag that would have no effect is refused."""

import math
import os
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from itertools import product
from pathlib import Path
from typing import Any

from gatebell.market.errors import InputError, Problem

MIXES = ("curves", "blocks", "complex", "mixed")
ORDER_LOADS = ("single", "batch", "rush", "matcher")
WORKER_LOADS = ("day-ahead", "intraday", "reserve", "settlement")
MAX_ORDERS = 1_000_000
MAX_RUNS = 200
MAX_SWEPT_WORKERS = 8

_SENDING = {"seconds": 2, "connections": 64, "rounds": 1}
_CLEARING = {"steps": 2000, "mix": None, "sessions": 2, "workers": 1, "rounds": 1, "deadline": None}
# What each load takes, with its defaults. The session decides those that are None.
DEFAULTS: dict[str, dict[str, Any]] = {
    "single": {"rate": 500, **_SENDING},
    "batch": {"rate": 5000, "batch": 100, **_SENDING},
    "rush": {"rate": 500, "batch": 10, **_SENDING},
    "matcher": {"rate": 200, "batch": 1, **_SENDING},
    **dict.fromkeys(WORKER_LOADS, _CLEARING),
    "gates": {"steps": 200, "mix": "curves", "rounds": 5, "deadline": None},
}
# The type of each number, and its least and greatest value.
_RANGES: dict[str, tuple[type, float, float]] = {
    "rate": (float, 0.1, 1_000_000),
    "batch": (int, 1, 2000),
    "seconds": (float, 0.1, 3600),
    "connections": (int, 1, 900),
    "steps": (int, 2, 2_000_000),
    "sessions": (int, 1, 28),
    "workers": (int, 1, 64),
    "rounds": (int, 1, 10_000),
    "deadline": (float, 0.001, 86_400),
}
_OWN_PLATFORM_ONLY = ("sessions", "workers")


@dataclass(frozen=True)
class Run:
    """One load, with one value of each of its settings."""

    load: str
    settings: Mapping[str, Any]

    def __getitem__(self, name: str) -> Any:
        return self.settings[name]

    @property
    def requests(self) -> int:
        """In one round of a load that sends at a rate."""
        return max(1, round(self["rate"] * self["seconds"] / self.settings.get("batch", 1)))

    def doubled(self) -> "Run | None":
        """At twice the rate, unless that is more than a round may hold."""
        if 2 * self["rate"] * self["seconds"] > MAX_ORDERS:
            return None
        return Run(self.load, {**self.settings, "rate": 2 * self["rate"]})


@dataclass(frozen=True)
class Plan:
    """`named` are the loads that the user asked for; `given`, the values of each setting."""

    named: tuple[str, ...]
    given: Mapping[str, tuple[Any, ...]]
    sweep: bool
    url: str | None
    key: str | None
    advance: bool
    faults: bool
    kills: int | None
    fsync: bool
    seed: int
    out: Path | None

    def __post_init__(self) -> None:
        if problems := list(self._unknown_loads()) or list(self._misplaced()):
            raise InputError(problems)
        if problems := list(dict.fromkeys(self._oversized())):
            raise InputError(problems)

    @property
    def loads(self) -> tuple[str, ...]:
        return () if self.faults else self.named or tuple(DEFAULTS)

    def runs(self) -> list[Run]:
        runs = []
        for load in self.loads:
            values = self._values(load)
            runs += [
                Run(load, dict(zip(values, row, strict=True))) for row in product(*values.values())
            ]
        return runs

    def _values(self, load: str) -> dict[str, tuple[Any, ...]]:
        values = {name: (default,) for name, default in DEFAULTS[load].items()}
        if self.url:
            values = {name: v for name, v in values.items() if name not in _OWN_PLATFORM_ONLY}
        if self.url and load == "gates":
            # Each gate there costs a stretch of the market's own day.
            values["rounds"] = (2,)
        if self.sweep and load in WORKER_LOADS:
            values |= self._worker_sweep()
        return {name: self.given.get(name, default) for name, default in values.items()}

    def _worker_sweep(self) -> dict[str, Any]:
        """A running platform has the workers that it has, so there the books grow."""
        if self.url:
            return {"steps": (2000, 8000, 32_000)}
        most = min(2 * (os.cpu_count() or 1), MAX_SWEPT_WORKERS)
        return {"workers": tuple(2**n for n in range(most.bit_length())), "sessions": (8,)}

    def _unknown_loads(self) -> Iterator[Problem]:
        for load in self.named:
            if load not in DEFAULTS:
                yield refusal("LOAD", f"there is no {load!r}; choose from {', '.join(DEFAULTS)}")

    def _misplaced(self) -> Iterator[Problem]:
        own = "applies to the load test's own platform, not to the one at --url"
        for_loads = "applies to loads, and --faults plays a market day of its own"
        for flag, misplaced, cause in (
            ("--kills", self.kills and not self.faults, "needs --faults"),
            ("--key", self.key is not None and not self.url, "needs --url"),
            ("--advance", self.advance and not self.url, "needs --url"),
            ("--url", self.url == "", "is empty"),
            ("--faults", self.faults and self.url, own),
            ("--no-fsync", not self.fsync and self.url, own),
            ("LOAD", self.named and self.faults, for_loads),
            ("--sweep", self.sweep and self.faults, for_loads),
            ("--sweep", self.sweep and self.named == ("gates",), "has nothing to double in gates"),
            ("--sweep", self.sweep and self.given.get("rate", ())[1:], "starts from one --rate"),
        ):
            if misplaced:
                yield refusal(flag, cause)
        for name in self.given:
            takers = [load for load in DEFAULTS if name in DEFAULTS[load]]
            if self.faults:
                yield refusal(f"--{name}", for_loads)
            elif self.url and name in _OWN_PLATFORM_ONLY:
                yield refusal(f"--{name}", own)
            elif not set(takers) & set(self.loads):
                yield refusal(f"--{name}", f"applies only to {', '.join(takers)}")

    def _oversized(self) -> Iterator[Problem]:
        count = sum(math.prod(map(len, self._values(load).values())) for load in self.loads)
        if count > MAX_RUNS:
            yield Problem("bad-option", f"the lists make {count:,} runs; the limit is {MAX_RUNS}")
            return
        for run in self.runs():
            if run.load in ORDER_LOADS and run["rate"] * run["seconds"] > MAX_ORDERS:
                cause = f"times --seconds is over {MAX_ORDERS:,} orders; go on with --rounds"
                yield refusal("--rate", cause)


def refusal(flag: str, cause: str) -> Problem:
    return Problem("bad-option", cause, flag)


def read_settings(**lists: str | None) -> dict[str, tuple[Any, ...]]:
    """The values in each list that is given. Numbers come in rising order."""
    given = {
        name: tuple(dict.fromkeys(_value(name, word.strip()) for word in text.split(",")))
        for name, text in lists.items()
        if text is not None
    }
    return {name: v if name == "mix" else tuple(sorted(v)) for name, v in given.items()}


def _value(name: str, word: str) -> Any:
    if name == "mix":
        if word not in MIXES:
            raise InputError(refusal("--mix", f"{word!r} is not one of {', '.join(MIXES)}"))
        return word
    kind, least, most = _RANGES[name]
    try:
        value = kind(word)
    except ValueError:
        value = math.nan
    if not least <= value <= most:
        what = "a whole number" if kind is int else "a number"
        cause = f"{word!r} is not {what} from {least} to {most}; commas part the values of a sweep"
        raise InputError(refusal(f"--{name}", cause))
    return int(value) if value == int(value) else value
