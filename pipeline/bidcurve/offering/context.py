"""What the price network knows besides the firm's blocks: all of it is public before the auction closes."""

from __future__ import annotations

from dataclasses import dataclass
from datetime import date

import numpy as np
import pandas as pd

from bidcurve.arrays import Bools, Floats
from bidcurve.days import DAY, DayRange
from bidcurve.forecasting.data.clock import n_slots, row_index, slot_of_period
from bidcurve.markets import Market

LAGS = 7
#: A driver is used if it has values for this share of the training periods.
_LEAST_COVER = 0.8


@dataclass(frozen=True, eq=False)
class Context:
    """`values` has shape (days, slots, names). The first name is the previous day's price, NaN if none is known."""

    market: Market
    days: DayRange
    names: list[str]
    values: Floats
    notes: list[str]

    def on(self, day: date) -> Floats:
        """One row for each period of `day`."""
        slot = slot_of_period(self.market, day) * self.values.shape[1] // n_slots(self.market, day)
        return np.asarray(self.values[(day - self.days.first).days, slot])


def _lags(values: Floats) -> list[Floats]:
    """The values of each of the last seven days. A missing day borrows from a nearby one that is also past."""
    known, lags = pd.DataFrame(values).ffill(limit=LAGS - 1), list[Floats]()
    for lag in range(1, LAGS + 1):
        shifted = known.shift(lag).to_numpy()
        lags.append(np.where(np.isnan(shifted), lags[-1], shifted) if lags else shifted)
    return lags


def _on_slots(market: Market, days: DayRange, rows: pd.DataFrame, values: pd.Series) -> Floats:
    slots = max(n_slots(market, day) for day in days)
    index = row_index(market, days, slots, rows, np.zeros(len(rows), np.int64), 1)[..., 0]
    return np.asarray(np.append(values.to_numpy(float), np.nan)[index])


def _driver_columns(
    market: Market, days: DayRange, name: str, rows: pd.DataFrame, training: Bools, at: int
) -> dict[str, Floats]:
    """One driver, summed over its zones. Its own day counts only if it was known in time on day `at`."""
    zones = []
    for _, own in rows.groupby("zone", observed=True):
        in_time = own["value_mw"].where(own["known_before_auction"].astype("boolean").fillna(True))
        pair = np.stack([_on_slots(market, days, own, values) for values in (own["value_mw"], in_time)])
        if np.isfinite(pair[0, training]).mean() >= _LEAST_COVER:
            zones.append(pair)
    if not zones:
        return {}
    published, today = np.sum(zones, axis=0)
    if np.isnan(published[max(at - LAGS, 0) : at]).all():
        return {}
    lags = _lags(published)
    columns = {f"{name}_lag{lag}": values for lag, values in enumerate(lags, 1)}
    if np.isfinite(today[at]).all() and np.isfinite(today[training]).mean() >= _LEAST_COVER:
        columns[name] = today = np.where(np.isnan(today), lags[0], today)
        for summary in (np.mean, np.max, np.min):
            columns[f"{name}_{summary.__name__}"] = summary(today, axis=1, keepdims=True)
    return {key: np.where(np.isnan(values), np.nanmean(published[:at]), values) for key, values in columns.items()}


def _calendar(market: Market, days: DayRange, slots: int, training: list[date]) -> dict[str, Floats]:
    def flag(values: list[bool]) -> Floats:
        return np.array(values, float)[:, None]

    columns = {f"weekday{n + 1}": flag([day.weekday() == n for day in days]) for n in range(7)}
    # A month's dummy means nothing until the network has seen that month.
    if len({day.month for day in training}) == 12:
        columns |= {f"month{n}": flag([day.month == n for day in days]) for n in range(1, 13)}
    columns["holiday"] = flag([market.is_holiday(day) for day in days])
    angle = 2 * np.pi * np.arange(slots) / slots
    return columns | {"clock_sin": np.sin(angle), "clock_cos": np.cos(angle)}


def build_context(
    market: Market, prices: pd.DataFrame, drivers: pd.DataFrame, training: list[date], targets: DayRange
) -> Context:
    """The context of the `training` days and of the later `targets`, from one zone's prices and all drivers."""
    days = DayRange(training[0] - LAGS * DAY, targets.last)
    lags = _lags(_on_slots(market, days, prices, prices["price"]))
    columns = {f"price_lag{lag}": values for lag, values in enumerate(lags, 1)}
    trained, at = np.isin(np.array(list(days)), np.array(training)), (targets.first - days.first).days
    notes = []
    for name, rows in drivers.groupby("name", observed=True):
        columns |= (own := _driver_columns(market, days, name, rows, trained, at))
        if not own:
            notes.append(f"The driver {name} is left out: it is missing on too many days.")
        elif name not in own:
            notes.append(f"Only earlier days of the driver {name} are used: its own day is missing or came too late.")
    columns |= _calendar(market, days, lags[0].shape[1], training)
    return Context(market, days, list(columns), np.stack(np.broadcast_arrays(*columns.values()), axis=2), notes)
