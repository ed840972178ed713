"""Kernel regression of a whole day's prices: a member of `best`."""

from __future__ import annotations

import numpy as np

from bidcurve.arrays import Floats
from bidcurve.forecasting.features import Rows
from bidcurve.forecasting.history import History
from bidcurve.forecasting.smoothers import kernel_weights

FEWEST_DAYS = 7
HALF_LIFE_DAYS = 300
PENALTY = 0.4


def kernel(known: History) -> Floats:
    """Move the baseline as it moved on days that looked like this one."""
    known.require(FEWEST_DAYS)
    forecasts = []
    for zone in range(len(known.zones)):
        prices = known.prices[..., zone]
        rows = Rows(known, np.append(2 + np.flatnonzero(known.observed[2:, zone]), len(prices)))
        past = rows.deviations(prices)
        moves = (prices[rows.at[:-1]] - past.baseline[:-1]) / past.scale[:-1]
        inputs = np.hstack([*past.blocks(), *rows.context_blocks(past)])
        weights = kernel_weights(inputs, moves, rows.importance(HALF_LIFE_DAYS), PENALTY)
        forecasts.append(past.baseline[-1] + past.scale[-1] * (weights @ moves))
    return np.column_stack(forecasts)
