"""One model's answer for one day, and its answers on earlier days."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date

import numpy as np

from bidcurve.arrays import Floats
from bidcurve.curves import CurveBatch
from bidcurve.days import DAY, DayRange
from bidcurve.forecasting.data.clock import resample
from bidcurve.markets import Market


@dataclass(frozen=True, eq=False)
class Point:
    """One model's answer for one day: prices over (slots, all the market's zones), or in `note` why it has none."""

    prices: Floats | None
    note: str = ""
    #: The zones that were forecast, in the order of the curves.
    zones: tuple[str, ...] = ()
    curves: tuple[CurveBatch, CurveBatch] | None = None
    #: Whether the model broke, rather than lacked data.
    failed: bool = False
    #: The coefficients behind `curves`, as in `Prediction`.
    coefficients: tuple[Floats, Floats] | None = None
    #: Where it broke.
    traceback: str | None = None


Points = Mapping[tuple[date, str], Point]


def within_limits(market: Market, day: date, prices: Floats) -> Floats:
    floor, cap = market.limits(day)
    return prices.clip(max(floor, market.lowest_price), cap)


def past_points(points: Points, days: DayRange, name: str, like: Floats) -> Floats:
    past = np.full((len(days), *like.shape), np.nan)
    for at, day in enumerate(days):
        if (point := points.get((day, name))) and point.prices is not None:
            past[at] = resample(point.prices, len(like))
    return past


def calibration_days(day: date) -> DayRange:
    """The days whose errors the forecast for `day` learns from."""
    return DayRange.ending(day - DAY, CALIBRATION_DAYS)


#: Earlier days whose errors are used.
CALIBRATION_DAYS = 56
