"""Synthetic wind, sun and demand, as shares of capacity.

Each is a function of the seed and the time alone, so a day's weather does not depend on how many
days are played, or on who else takes part.
"""

import random
from datetime import datetime, timedelta
from functools import lru_cache
from math import cos, exp, floor, pi, radians, sin

from gatebell.market.assets import Asset

# Demand at each hour of a working day, as a share of the evening peak.
_DEMAND = (
    *(0.72, 0.68, 0.66, 0.65, 0.66, 0.69, 0.77, 0.88, 0.95, 0.96, 0.96, 0.96),
    *(0.95, 0.93, 0.92, 0.91, 0.92, 0.95, 0.99, 1.00, 0.97, 0.92, 0.86, 0.78),
)
# The part of the daytime load that is there on each day of the week, from Monday.
_WEEKDAYS = (1.0, 1.0, 1.0, 1.0, 0.94, 0.64, 0.5)


@lru_cache(maxsize=65_536)
def _knot(name: str, index: int) -> float:
    return random.Random(f"{name}/{index}").gauss(0, 1)


def noise(name: str, time: datetime, hours: float) -> float:
    """A smooth, standard normal wave that forgets its past in about `hours`."""
    place = time.timestamp() / 3600 / hours
    index = floor(place)
    angle = (place - index) * pi / 2
    return _knot(name, index) * cos(angle) + _knot(name, index + 1) * sin(angle)


def _squash(value: float) -> float:
    return 1 / (1 + exp(-value))


class Climate:
    """Times are local. All nodes share the large weather systems."""

    def __init__(self, seed: int, latitude: float) -> None:
        self._seed, self._latitude = seed, radians(latitude)

    def share(self, asset: Asset, time: datetime) -> float:
        if asset.kind == "wind":
            return self._wind(asset, time)
        return self._sun(asset, time) if asset.kind == "solar" else self._demand(asset, time)

    def _noise(self, name: str, time: datetime, hours: float) -> float:
        return noise(f"{self._seed}/{name}", time, hours)

    def _winter(self, time: datetime) -> float:
        """1 at midwinter, -1 at midsummer."""
        northern = cos(2 * pi * (time.timetuple().tm_yday - 15) / 365)
        return northern if self._latitude >= 0 else -northern

    def _wind(self, asset: Asset, time: datetime) -> float:
        strength = (
            0.75 * self._noise("wind", time, 30)
            + 0.55 * self._noise(f"wind/{asset.node}", time, 16)
            + 0.25 * self._noise(f"front/{asset.node}", time, 5)
            + 0.05 * self._noise(f"gust/{asset.id}", time, 1)
        )
        return 0.95 * _squash(strength - 0.7 + 0.35 * self._winter(time))

    def _sun(self, asset: Asset, time: datetime) -> float:
        standard = time - (time.dst() or timedelta())
        from_noon = radians(15 * (standard.hour + standard.minute / 60 - 12.25))
        tilt = radians(-23.44) * cos(2 * pi * (time.timetuple().tm_yday + 10) / 365)
        height = sin(self._latitude) * sin(tilt) + cos(self._latitude) * cos(tilt) * cos(from_noon)
        if height <= 0:
            return 0.0
        clearness = (
            0.8 * self._noise("cloud", time, 24)
            + 0.6 * self._noise(f"cloud/{asset.node}", time, 6)
            + 0.1 * self._noise(f"cloud/{asset.id}", time, 1)
        )
        return min(0.9, 1.1 * height) * (0.25 + 0.75 * _squash(clearness + 1))

    def _demand(self, asset: Asset, time: datetime) -> float:
        part = time.minute / 60
        daily = _DEMAND[time.hour] * (1 - part) + _DEMAND[(time.hour + 1) % 24] * part
        night = min(_DEMAND)
        daily = night + (daily - night) * _WEEKDAYS[time.weekday()]
        cold = 0.02 * self._noise("cold", time, 48) + 0.012 * self._noise(asset.id, time, 3)
        return daily * (0.92 + 0.08 * self._winter(time)) * (1 + cold)
