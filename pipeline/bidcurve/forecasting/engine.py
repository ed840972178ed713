"""Running models over days. The daily forecast, the backtest and the notebook function all come through here.

There are two steps. `run_models` makes each model's point forecast for a day, and days are independent.
`finish` then learns from the point forecasts of earlier days: the weights of `best`, and quantiles.
"""

from __future__ import annotations

import logging
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import date
from itertools import groupby

import numpy as np
import pyarrow as pa
from threadpoolctl import threadpool_limits

from bidcurve.arrays import Floats
from bidcurve.curves import CurveBatch
from bidcurve.days import DAY, DayRange
from bidcurve.forecasting.calibration import (
    CALIBRATION_DAYS,
    QUANTILES,
    combination_weights,
    error_quantiles,
    reined_in,
)
from bidcurve.forecasting.clock import n_slots, resample, slot_of_period
from bidcurve.forecasting.history import CannotForecast, History
from bidcurve.forecasting.models.boosting import REFIT_DAYS
from bidcurve.forecasting.prediction import Prediction
from bidcurve.forecasting.record import Record
from bidcurve.forecasting.registry import BEST, MEMBERS, Entry
from bidcurve.markets import Market

log = logging.getLogger(__name__)

#: With errors of fewer days, quantiles come from the naive forecast's errors instead.
_FEWEST_ERROR_DAYS = 7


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


Points = Mapping[tuple[date, str], Point]


def _possible(market: Market, day: date, prices: Floats) -> Floats:
    floor, cap = market.limits(day)
    return prices.clip(max(floor, market.lowest_price), cap)


def _checked(known: History, answer: Prediction | Floats) -> Point:
    prediction = answer if isinstance(answer, Prediction) else Prediction(answer)
    prices, shape = np.asarray(prediction.prices, float), (known.slots, len(known.zones))
    if prices.shape != shape:
        raise ValueError(f"expected prices of shape {shape} (slots, zones), got {prices.shape}")
    if prediction.curves and any(len(side) != prices.size for side in prediction.curves):
        raise ValueError(f"expected {prices.size} curves a side, one for each slot and zone")
    everywhere = np.full((known.slots, len(known.market.zones)), np.nan)
    columns = [known.market.zones.index(zone) for zone in known.zones]
    everywhere[:, columns] = _possible(known.market, known.day, prices)
    return Point(everywhere, prediction.note, known.zones, prediction.curves)


def _run_one(known: History, name: str, entry: Entry) -> Point:
    try:
        return _checked(known, entry.model(known))
    except CannotForecast as reason:
        return Point(None, str(reason))
    except Exception as error:
        log.debug("%s failed for %s", name, known.day, exc_info=True)
        return Point(None, repr(error), failed=True)


@dataclass(frozen=True, eq=False)
class Task:
    """The models to run on each of some days, with all the data that takes."""

    record: Record
    window_days: int
    entries: Mapping[str, Entry]
    jobs: Mapping[date, Sequence[str]]


def blocks_of(market: Market, days: Iterable[date]) -> list[list[date]]:
    """Days in groups that are worth running together: they share a resolution, and the refit of the trees."""
    groups = groupby(sorted(days), lambda day: (day.toordinal() // REFIT_DAYS, n_slots(market, day)))
    return [list(group) for _, group in groups]


def run_models(task: Task) -> dict[tuple[date, str], Point]:
    """Each job's point forecast."""
    points: dict[tuple[date, str], Point] = {}
    # The matrices are too small to gain from threads, and the number of threads would change the last digits.
    with threadpool_limits(1, "blas"):
        for day, names in task.jobs.items():
            try:
                known = task.record.known_for(day, task.window_days)
            except CannotForecast as reason:
                points |= {(day, name): Point(None, str(reason)) for name in names}
            else:
                points |= {(day, name): _run_one(known, name, task.entries[name]) for name in names}
    return points


def calibration_days(day: date) -> DayRange:
    """The days whose errors the forecast for `day` learns from."""
    return DayRange.ending(day - DAY, CALIBRATION_DAYS)


def reach(days: DayRange, window_days: int) -> DayRange:
    """All the days whose data the forecasts for `days` may need."""
    return DayRange(days.first - (CALIBRATION_DAYS + window_days) * DAY, days.last)


@dataclass(frozen=True, eq=False)
class Forecast:
    """A finished forecast. Arrays run over (slots, all the market's zones), and `quantiles` over levels too."""

    market: Market
    day: date
    model: str
    point: Point
    quantiles: Floats | None = None
    #: Whether prices of the day before were missing, so that older ones stood in.
    stale: bool = False

    def rows(self) -> pa.Table:
        """`delivery_date, period, zone, model, price, status, quantiles` for each period and zone."""
        assert self.point.prices is not None and self.quantiles is not None
        slots, zones = slot_of_period(self.market, self.day), self.point.zones
        columns = [self.market.zones.index(zone) for zone in zones]
        prices = self.point.prices[slots][:, columns].ravel()
        quantiles, count = self.quantiles[slots][:, columns].ravel(), len(prices)
        offsets = np.arange(count + 1, dtype=np.int32) * len(QUANTILES)
        missing = "no-crossing" if self.point.curves else "no-value"
        return pa.table(
            {
                "delivery_date": np.full(count, np.datetime64(self.day)),
                "period": np.arange(1, len(slots) + 1).repeat(len(zones)),
                "zone": list(zones) * len(slots),
                "model": [self.model] * count,
                "price": pa.array(prices, from_pandas=True),
                "status": np.where(np.isnan(prices), missing, "stale-inputs" if self.stale else "ok"),
                "quantiles": pa.ListArray.from_arrays(
                    offsets, quantiles, mask=pa.array(np.isnan(quantiles[offsets[:-1]]))
                ),
            }
        )

    def curves(self) -> list[CurveBatch]:
        """Supply and demand for each of `rows`, if the model forecasts them."""
        width = len(self.point.zones)
        places = slot_of_period(self.market, self.day)[:, None] * width + np.arange(width)
        return [side.take(places.ravel()) for side in self.point.curves or ()]


def _past_points(points: Points, days: DayRange, name: str, like: Floats) -> Floats:
    past = np.full((len(days), *like.shape), np.nan)
    for at, day in enumerate(days):
        if (point := points.get((day, name))) and point.prices is not None:
            past[at] = resample(point.prices, len(like))
    return past


def _blend(forecasts: Floats, weights: Floats) -> Floats:
    """The weighted mean over the last axis, of the members that have a value."""
    # A member with no weight still stands in where it alone has a value.
    present = np.isfinite(forecasts) * (weights + 1e-12)
    total = present.sum(axis=-1)
    return np.asarray((np.nan_to_num(forecasts) * present).sum(axis=-1) / np.where(total > 0, total, np.nan))


def _combine(market: Market, day: date, points: Points, actual: Floats) -> tuple[Point, Floats]:
    """`best` for `day`, and what its weights would have given on the calibration days."""
    members = {name: points[day, name] for name in MEMBERS}
    ran = {name: point.prices for name, point in members.items() if point.prices is not None}
    if not ran:
        return members["best:kernel"], actual
    past = np.stack([_past_points(points, calibration_days(day), name, actual[0]) for name in ran], axis=-1)
    errors = (actual[..., None] - past)[:, :, np.isfinite(actual).any(axis=(0, 1))]
    weights = combination_weights(errors.reshape(len(actual), -1, len(ran)), np.array([MEMBERS[name] for name in ran]))
    today, past = (reined_in(each, errors) for each in (np.stack(list(ran.values()), axis=-1), past))
    shares = dict(zip(ran, weights, strict=True))
    parts = [
        f"{name.removeprefix('best:')} " + (f"{shares[name]:.2f}" if name in ran else f"left out ({point.note})")
        for name, point in members.items()
    ]
    prices = _possible(market, day, _blend(today, weights))
    return Point(prices, ", ".join(parts), members[next(iter(ran))].zones), _blend(past, weights)


def finish(record: Record, day: date, name: str, points: Points) -> Forecast:
    """The forecast of `name` for `day`, from the point forecasts of that day and of its calibration days."""
    market, days = record.market, calibration_days(day)
    stop = (day - record.days.first).days
    actual = record.prices[stop - len(days) : stop]
    if name == BEST:
        point, past = _combine(market, day, points, actual)
    else:
        point, past = points[day, name], _past_points(points, days, name, actual[0])
    if point.prices is None:
        return Forecast(market, day, name, point)

    quantiles, notes, stale = np.full((*point.prices.shape, len(QUANTILES)), np.nan), [point.note], False
    for zone in map(market.zones.index, point.zones):
        stale |= bool(np.isnan(actual[-1, :, zone]).any())
        errors = (actual - past)[..., zone]
        if np.isfinite(errors).any(axis=1).sum() < _FEWEST_ERROR_DAYS:
            errors = np.diff(actual[..., zone], axis=0)
            source = "the naive forecast's errors" if np.isfinite(errors).any() else "nothing, so there are none"
            notes.append(f"too few past errors: quantiles rest on {source}")
        if np.isfinite(errors).any():
            quantiles[:, zone] = _possible(market, day, point.prices[:, zone, None] + error_quantiles(errors))
    note = "; ".join(filter(None, dict.fromkeys(notes)))
    return Forecast(market, day, name, replace(point, note=note), quantiles, stale)
