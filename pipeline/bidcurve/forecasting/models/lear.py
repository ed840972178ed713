"""The lasso-estimated autoregression of Lago et al. (2021)."""

from __future__ import annotations

import numpy as np

from bidcurve.arrays import Floats
from bidcurve.forecasting.history import CannotForecast, History
from bidcurve.forecasting.lasso import lasso_forecast
from bidcurve.forecasting.transforms import Asinh

_PRICE_LAGS, _DRIVER_LAGS = (1, 2, 3, 7), (0, 1, 7)
_FEWEST_ROWS = 7


def lear_problem(known: History, zone: int) -> tuple[Floats, Floats, Asinh]:
    """The scaled inputs, whose last row is the day to forecast; the scaled targets; and the targets' scaling."""
    prices = known.prices[..., zone]
    at = np.append(7 + np.flatnonzero(known.observed[7:, zone]), len(prices))
    if len(at) <= _FEWEST_ROWS:
        raise CannotForecast(f"needs {_FEWEST_ROWS} days of prices after the first week of the window")
    lagged = [prices[at - lag] for lag in _PRICE_LAGS]
    lagged += [values[at - lag] for values in known.drivers.values() for lag in _DRIVER_LAGS]
    inputs, targets = np.hstack(lagged), prices[at[:-1]]
    weekdays = np.eye(7)[(known.days[0].weekday() + at) % 7]
    scaling = Asinh.fit(targets)
    return np.hstack([Asinh.fit(inputs[:-1]).apply(inputs), weekdays]), scaling.apply(targets), scaling


def lear(known: History) -> Floats:
    """A lasso for each slot, on all prices of four earlier days, the drivers and the weekday."""
    known.require(7 + _FEWEST_ROWS)
    forecasts = []
    for zone in range(len(known.zones)):
        inputs, targets, scaling = lear_problem(known, zone)
        forecasts.append(scaling.invert(lasso_forecast(inputs[:-1], targets, inputs[-1])))
    return np.column_stack(forecasts)
