"""Running models over days. The daily forecast, the backtest and the notebook function all come through here.

There are two steps. `run_models` makes each model's point forecast for a day, and days are independent.
`finish` then learns from the point forecasts of earlier days: the weights of `best`, and quantiles.
"""

from __future__ import annotations

import traceback
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import date
from itertools import groupby

import numpy as np
import pyarrow as pa
from threadpoolctl import threadpool_limits

from bidcurve.arrays import Bools, Floats
from bidcurve.curves import CurveBatch, Side
from bidcurve.days import DAY, DayRange
from bidcurve.forecasting.combination import combine
from bidcurve.forecasting.data.clock import n_slots, slot_of_period
from bidcurve.forecasting.data.features import smoothed
from bidcurve.forecasting.data.history import CannotForecast, History, ShortZones, fill_gaps
from bidcurve.forecasting.data.timeline import Timeline
from bidcurve.forecasting.data.training import REFIT_DAYS
from bidcurve.forecasting.models.prediction import Prediction
from bidcurve.forecasting.point import CALIBRATION_DAYS, Point, Points, calibration_days, past_points, within_limits
from bidcurve.forecasting.registry import BEST, ModelSpec, parts_of
from bidcurve.forecasting.uncertainty.calibration import forecast_quantiles, held_above_floor
from bidcurve.forecasting.uncertainty.price_scale import PriceScale
from bidcurve.forecasting.uncertainty.quantiles import MEDIAN, QUANTILES
from bidcurve.markets import Market

#: With errors of fewer days, quantiles come from the naive forecast's errors instead.
_FEWEST_ERROR_DAYS = 7
#: With errors of this many days, the price of `best` is its median.
_MEDIAN_DAYS = 21
_YEAR_DAYS = 364


def _checked(known: History, answer: Prediction | Floats) -> Point:
    prediction = answer if isinstance(answer, Prediction) else Prediction(answer)
    prices, shape = np.asarray(prediction.prices, float), (known.slots, len(known.zones))
    if prices.shape != shape:
        raise ValueError(f"expected prices of shape {shape} (slots, zones), got {prices.shape}")
    if prediction.curves and any(len(side) != prices.size for side in prediction.curves):
        raise ValueError(f"expected {prices.size} curves a side, one for each slot and zone")
    everywhere = np.full((known.slots, len(known.market.zones)), np.nan)
    columns = [known.market.zones.index(zone) for zone in known.zones]
    everywhere[:, columns] = within_limits(known.market, known.day, prices)
    return Point(everywhere, prediction.note, known.zones, prediction.curves, coefficients=prediction.coefficients)


def _run_one(known: History, entry: ModelSpec) -> Point:
    try:
        return _checked(known, entry.model(known))
    except ShortZones as short:
        point = _run_one(known.without(short.zones), entry)
        return replace(point, note="; ".join(filter(None, [str(short), point.note])))
    except CannotForecast as reason:
        return Point(None, str(reason))
    except Exception as error:
        return Point(None, repr(error), failed=True, traceback=traceback.format_exc())


@dataclass(frozen=True, eq=False)
class Task:
    """The models to run on each of some days, with all the data that takes."""

    record: Timeline
    window_days: int
    entries: Mapping[str, ModelSpec]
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
                points |= {(day, name): _run_one(known, task.entries[name]) for name in names}
    return points


def days_needed(days: DayRange, window_days: int) -> DayRange:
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
    #: Which prices lie far beyond all those of the last year.
    out_of_range: Bools | None = None

    def rows(self) -> pa.Table:
        """`delivery_date, period, zone, model, price, status, quantiles` for each period and zone."""
        assert self.point.prices is not None and self.quantiles is not None and self.out_of_range is not None
        slots, zones = slot_of_period(self.market, self.day), self.point.zones
        columns = [self.market.zones.index(zone) for zone in zones]
        prices = self.point.prices[slots][:, columns].ravel()
        quantiles, count = self.quantiles[slots][:, columns].ravel(), len(prices)
        offsets = np.arange(count + 1, dtype=np.int32) * len(QUANTILES)
        missing = "no-crossing" if self.point.curves else "no-value"
        faults = {missing: np.isnan(prices), "out-of-range": self.out_of_range[slots][:, columns].ravel()}
        return pa.table(
            {
                "delivery_date": np.full(count, np.datetime64(self.day)),
                "period": np.arange(1, len(slots) + 1).repeat(len(zones)),
                "zone": list(zones) * len(slots),
                "model": [self.model] * count,
                "price": pa.array(prices, from_pandas=True),
                "status": np.select(list(faults.values()), list(faults), "stale-inputs" if self.stale else "ok"),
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


def _expected_excess(record: Timeline, day: date, zone: int) -> Floats | None:
    """Supply less demand (days, slots, prices) as it stood before `day` and before each of its calibration days."""
    if record.curves is None:
        return None
    stop, lag = (day - record.days.first).days, record.market.bid_lag_days
    index = record.curves.index[stop - CALIBRATION_DAYS : max(stop - lag, 0), :, zone]
    if not (index >= 0).any():
        return None
    rows = fill_gaps(np.where(index >= 0, index, np.nan)).astype(np.int64)
    baselines = smoothed(record.curves.mw[Side.SELL][rows].astype(float) - record.curves.mw[Side.BUY][rows])
    return baselines[np.maximum(np.arange(CALIBRATION_DAYS + 1) - 1 - lag, 0)]


def _out_of_range(prices: Floats, year: Floats) -> Bools:
    """Which prices lie beyond their zone's in `year` by over half of their range, and 5 % of their size."""
    low, high = np.fmin.reduce(year, axis=(0, 1)), np.fmax.reduce(year, axis=(0, 1))
    room = np.maximum((high - low) / 2, 0.05 * np.maximum(-low, high))
    return np.asarray((prices < low - room) | (prices > high + room))


def finish(record: Timeline, day: date, name: str, points: Points, window_days: int, reads_curves: bool) -> Forecast:
    """The forecast of `name` for `day`, from the point forecasts of that day and of its calibration days.

    `record` may hold more than this model and window would read. The last two arguments keep that from counting.
    """
    market, days = record.market, calibration_days(day)
    stop = (day - record.days.first).days
    actual = record.prices[stop - len(days) : stop]
    year = record.prices[max(stop - min(max(window_days, len(days)), _YEAR_DAYS), 0) : stop]
    if name == BEST:
        point, past = combine(market, day, points, actual)
    else:
        point, past = points[day, name], past_points(points, days, name, actual[0])
    if point.prices is None:
        return Forecast(market, day, name, point)
    members = np.stack([past_points(points, DayRange(days.first, day), part, actual[0]) for part in parts_of(name)])

    error_days = np.asarray(np.isfinite(actual - past).any(axis=1)).sum(axis=0)
    quantiles, notes, stale = np.full((*point.prices.shape, len(QUANTILES)), np.nan), [point.note], False
    for zone in map(market.zones.index, point.zones):
        recent, earlier = actual[..., zone], past[..., zone]
        stale |= bool(np.isnan(recent[-1]).any())
        own_errors = bool(error_days[zone] >= _FEWEST_ERROR_DAYS)
        if not own_errors:
            earlier = np.vstack([np.full(recent.shape[1], np.nan), recent[:-1]])
            if not np.isfinite(recent - earlier).any():
                notes.append("too few past errors: quantiles rest on nothing, so there are none")
                continue
            notes.append("too few past errors: quantiles rest on the naive forecast's errors")
        scale = PriceScale.of(recent)
        if reads_curves and record.curves and (excess := _expected_excess(record, day, zone)) is not None:
            scale = scale.along(record.curves.prices, excess)
        forecasts = np.vstack([earlier, point.prices[:, zone]])
        found = forecast_quantiles(forecasts, recent, scale, members[..., zone] if own_errors else None, own_errors)
        quantiles[:, zone] = within_limits(market, day, held_above_floor(found, recent, year[..., zone]))
    # The median makes up for what the members miss alike at some prices, such as a floor.
    median = quantiles[..., MEDIAN]
    prices = np.where(error_days >= _MEDIAN_DAYS, median, point.prices) if name == BEST else point.prices
    note = "; ".join(filter(None, dict.fromkeys(notes)))
    return Forecast(
        market, day, name, replace(point, prices=prices, note=note), quantiles, stale, _out_of_range(prices, year)
    )
