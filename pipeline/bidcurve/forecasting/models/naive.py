"""Repeating an earlier day."""

from __future__ import annotations

import numpy as np

from bidcurve.arrays import Floats
from bidcurve.days import DAY
from bidcurve.forecasting.data.history import CannotForecast, History


def _repeat(known: History, back: int) -> Floats:
    if len(known.published) < back or np.isnan(known.published[-back]).all():
        raise CannotForecast(f"needs the prices of {known.day - back * DAY}")
    return np.asarray(known.published[-back])


def naive(known: History) -> Floats:
    """The same time on the day before."""
    return _repeat(known, 1)


def naive_week(known: History) -> Floats:
    """The same time a week before."""
    return _repeat(known, 7)
