"""Hourly series as each origin of a window knew them. The derived drivers are made from these."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass

import numpy as np

from bidcurve.arrays import Floats, Ints
from bidcurve.forecasting.data.driver_choice import later_issues, shortest_lag
from bidcurve.forecasting.data.drivers import Driver, DriverKey
from bidcurve.forecasting.data.resolution import hourly_means


@dataclass(frozen=True, eq=False)
class Seen:
    """One series with a row for each origin. A row holds the day that lies `lag` days before the origin's own."""

    #: With shape (origins, 24), and NaN where nothing was known.
    values: Floats
    lag: int = 0
    #: The six days after each of the last origins' own, with shape (last origins, 24, 6), if the series reaches them.
    later: Floats | None = None

    @classmethod
    def of(cls, driver: Driver, origins: slice, recent: Ints) -> Seen | None:
        """Read a driver at the shortest lag at which it is usable, or return None if there is none."""
        if (found := shortest_lag(driver, origins, recent)) is None:
            return None
        lag, values = found
        return cls(hourly_means(values), lag, None if lag else later_issues(driver, origins))

    def since(self, row: int) -> Seen:
        """Leave out the origins before `row`."""
        values = self.values[row:]
        return Seen(values, self.lag, None if self.later is None else self.later[-len(values) :])


def all_seen(drivers: Mapping[DriverKey, Driver], origins: slice, recent: Ints) -> dict[DriverKey, Seen]:
    """Return those of the drivers that are usable at some lag."""
    return {key: seen for key, driver in drivers.items() if (seen := Seen.of(driver, origins, recent))}


def covered_by(series: Iterable[Seen]) -> Ints:
    """Return the rows on which any of these series has a value."""
    return np.flatnonzero(np.any([np.isfinite(each.values).any(axis=1) for each in series], axis=0))


def shifted(values: Floats, rows: int) -> Floats:
    """Move the rows down, or up if `rows` is negative, and leave NaN in their place.

    >>> shifted(np.array([1.0, 2.0, 3.0]), 1).tolist(), shifted(np.array([1.0, 2.0, 3.0]), -1).tolist()
    ([nan, 1.0, 2.0], [2.0, 3.0, nan])
    """
    moved, kept = np.full_like(values, np.nan), max(len(values) - abs(rows), 0)
    moved[max(rows, 0) :][:kept] = values[max(-rows, 0) :][:kept]
    return moved
