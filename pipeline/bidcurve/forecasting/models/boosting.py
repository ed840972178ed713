"""Gradient boosting over all slots and zones: a member of `best`."""

from __future__ import annotations

from datetime import date
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from bidcurve.arrays import Floats, Ints
from bidcurve.days import DAY
from bidcurve.forecasting.features import Deviations, Rows, side_by_side
from bidcurve.forecasting.history import CannotForecast, History

#: Trees are costly, so they are refitted on fixed days of the calendar, this far apart. Their inputs are daily.
REFIT_DAYS = 28
_REFIT_DAYS_SHORT_WINDOW = 7
_FEWEST_DAYS = 42
_MOST_ROWS = 20_000


def _inputs(known: History, zone: int, at: Ints) -> tuple[Floats, Deviations]:
    prices, rows = known.prices[..., zone], Rows(known, at)
    past = rows.deviations(prices)
    level, latest = past.baseline.mean(axis=1, keepdims=True), prices[at - 1]
    columns: list[Floats] = [
        *past.columns(),
        past.last.min(axis=1),
        past.last.max(axis=1),
        (latest[:, -1:] - past.baseline) / past.scale,
        (past.baseline - level) / past.scale,
        past.baseline,
        level,
        latest,
        past.scale,
        np.tile(np.arange(known.slots, dtype=float), (len(at), 1)),
        np.asarray((known.days[0].weekday() + at) % 7, float),
        np.full(len(at), float(zone)),
        *rows.calendar().T,
        *rows.driver_columns(),
    ]
    return side_by_side(columns, known.slots), past


def _train(known: History) -> Any:
    # It takes seconds to import, which reading a stored forecast should not pay.
    from sklearn.ensemble import HistGradientBoostingRegressor

    inputs, moves = [], []
    for zone in range(len(known.zones)):
        at = 7 + np.flatnonzero(known.observed[7:, zone])
        table, past = _inputs(known, zone, at)
        move = (known.prices[at, :, zone] - past.baseline) / past.scale
        # Neighbouring slots say much the same, so a rotating sample of them loses little.
        stride = -(-move.size * len(known.zones) // _MOST_ROWS)
        kept = (at[:, None] + np.arange(known.slots) + zone) % stride == 0
        inputs.append(table[kept])
        moves.append(move[kept])
    trees = HistGradientBoostingRegressor(
        loss="absolute_error",
        max_iter=200,
        learning_rate=0.06,
        max_leaf_nodes=24,
        min_samples_leaf=40,
        max_features=0.3,
        max_bins=63,
        early_stopping=False,
        random_state=0,
    )
    with threadpool_limits(1, "openmp"):
        return trees.fit(np.concatenate(inputs), np.concatenate(moves))


def boosting(known: History) -> Floats:
    """Trees that forecast the median move from the baseline."""
    every = REFIT_DAYS if known.window_days >= 6 * REFIT_DAYS else _REFIT_DAYS_SHORT_WINDOW
    refit = date.fromordinal(known.day.toordinal() // every * every)
    # The training days lie in the window of every day that uses these trees.
    training = known.earlier(refit, refit + (every - 1 - known.window_days) * DAY)
    if training.observed.sum(axis=0).min() < _FEWEST_DAYS:
        raise CannotForecast(f"needs {_FEWEST_DAYS} days of prices before its refit on {refit}")
    key = ("boosting", refit, training.days[0], known.zones, tuple(known.zone_drivers))
    trees = known.shared(key, lambda: _train(training), across_days=True)
    today = [_inputs(known, zone, np.array([len(known.prices)])) for zone in range(len(known.zones))]
    with threadpool_limits(1, "openmp"):
        moves = trees.predict(np.concatenate([table[0] for table, _ in today])).reshape(len(today), -1)
    return np.column_stack([past.baseline[0] + past.scale[0] * moves[zone] for zone, (_, past) in enumerate(today)])
