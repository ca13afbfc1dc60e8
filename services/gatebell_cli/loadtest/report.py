"""What a load test found. These models are its JSON."""

from collections.abc import Sequence
from typing import Literal

import numpy as np

from gatebell.market.base import Frozen

Setting = int | float | str
Figures = dict[str, int | float]


class Measured(Frozen):
    """A run. Throughput is in `unit` per second; a figure that was not measured is absent."""

    load: str
    settings: dict[str, Setting]
    unit: Literal["orders", "sessions"]
    figures: Figures
    memory_mb: dict[str, float] = {}  # noqa: RUF012
    saturated: bool | None = None


class Sweep(Frozen):
    """Runs that differ in one setting. `runs` are positions in the report's."""

    load: str
    setting: str
    values: list[Setting]
    runs: list[int]
    saturates_at: Setting | None
    peak_throughput: float


class Check(Frozen):
    name: str
    passed: bool
    detail: str


class Threshold(Frozen):
    """`value` is the worst among the load's runs, or null if none measured the figure."""

    load: str
    figure: str
    bound: Literal["max", "min"]
    limit: float
    value: float | None
    passed: bool


class Kill(Frozen):
    """`retaken_seconds` is set if a worker died with the session in hand."""

    victim: str
    session: str
    moment: str
    at_seconds: float
    retaken_seconds: float | None = None


class Report(Frozen):
    version: int = 1
    target: str
    seed: int
    fsync: bool | None
    cores: int
    seconds: float
    passed: bool
    runs: list[Measured]
    sweeps: list[Sweep]
    kills: list[Kill]
    checks: list[Check]
    thresholds: list[Threshold]
    notes: list[str]


def percentile_ms(seconds: Sequence[float], percent: float) -> float:
    """By nearest rank: always a time that was seen, never one in between."""
    return round(1000 * float(np.percentile(seconds, percent, method="inverted_cdf")), 2)


def latency_figures(seconds: Sequence[float]) -> Figures:
    ranks = {"p50_ms": 50, "p95_ms": 95, "p99_ms": 99, "max_ms": 100}
    return {name: percentile_ms(seconds, percent) for name, percent in ranks.items()}
