"""Forecasting from frames in memory, without a warehouse."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from datetime import date

import pandas as pd

from bidcurve.curves import Auctions, effective_bids
from bidcurve.days import DAY, DayRange
from bidcurve.errors import BidcurveError, UsageError
from bidcurve.forecasting.calibration import QUANTILES
from bidcurve.forecasting.clock import n_slots
from bidcurve.forecasting.engine import Task, blocks_of, days_needed, finish, run_models
from bidcurve.forecasting.history import CannotForecast
from bidcurve.forecasting.panel import SampledAuctions
from bidcurve.forecasting.point import Point, calibration_days
from bidcurve.forecasting.prediction import Model
from bidcurve.forecasting.registry import custom_entry, resolve
from bidcurve.forecasting.scores import quantile_matrix
from bidcurve.forecasting.timeline import TidyRows
from bidcurve.markets import Market

_KEY = ["delivery_date", "period", "zone"]


def readable(market: Market, rows: pd.DataFrame) -> pd.DataFrame:
    """One day's forecast rows with each period's local start, and a column for each quantile."""
    starts = pd.DatetimeIndex(market.period_starts(rows["delivery_date"].iloc[0].date()))
    table = rows[[*_KEY, "model", "price"]].reset_index(drop=True)
    table.insert(2, "start", starts[table["period"].to_numpy(int) - 1])
    table[[f"q{round(100 * level):02d}" for level in QUANTILES]] = quantile_matrix(rows)
    return table.assign(status=rows["status"].to_numpy())


def _dated(frame: pd.DataFrame, what: str, columns: list[str]) -> pd.DataFrame:
    if missing := [name for name in columns if name not in frame]:
        raise UsageError(f"{what}: expected the columns {', '.join(columns)}, and {', '.join(missing)} is missing")
    return frame.assign(delivery_date=pd.to_datetime(frame["delivery_date"]))


def tidy_drivers(drivers: pd.DataFrame) -> pd.DataFrame:
    """From a plain file's layout, with a column `NAME_mw` for each driver, or from that of the table `drivers`."""
    rows = _dated(drivers, "drivers", _KEY)
    if "value_mw" not in rows:
        series = [name for name in rows if name.endswith("_mw")]
        rows = rows.melt([name for name in rows if name not in series], series, "name", "value_mw")
        rows["name"] = rows["name"].str.removesuffix("_mw")
    return rows if "known_before_auction" in rows else rows.assign(known_before_auction=None)


def _sampled(market: Market, bids: pd.DataFrame) -> SampledAuctions | None:
    rows = _dated(bids, "bids", [*_KEY, "side", "price", "quantity_mw"])
    defaults = {"market_zone": rows["zone"], "status": "offered", "unit": None}
    rows = rows.assign(**{name: value for name, value in defaults.items() if name not in rows})
    return SampledAuctions.of(market, [Auctions.from_bids(effective_bids(rows))])


def forecast_prices(
    market: Market,
    prices: pd.DataFrame,
    day: date | None = None,
    *,
    models: Sequence[str] | Mapping[str, Model] = ("best",),
    drivers: pd.DataFrame | None = None,
    bids: pd.DataFrame | None = None,
    window_days: int = 364,
) -> pd.DataFrame:
    """Forecast `day`, by default the one after the last price, and return what `bidcurve forecast` prints.

    The frames have the columns of the plain files or of the views. Whatever in them was not yet public is
    ignored. `models` holds built-in names, or maps names to functions of your own.
    """
    prices = _dated(prices, "prices", [*_KEY, "price"])
    if not len(prices) or not set(prices["zone"]) <= set(market.zones):
        raise UsageError(f"prices: expected rows for {', '.join(market.zones)}, got {sorted(set(prices['zone']))}")
    target: date = day or prices["delivery_date"].max().date() + DAY
    custom = {name: custom_entry(name, model) for name, model in models.items()} if isinstance(models, Mapping) else {}
    entries = resolve(list(models), custom)
    frames = TidyRows(
        market,
        prices,
        None if drivers is None else tidy_drivers(drivers),
        None if bids is None else _sampled(market, bids),
    )
    points: dict[tuple[date, str], Point] = {}
    for block in blocks_of(market, [*calibration_days(target), target]):
        record = frames.record(days_needed(DayRange.of(target), window_days), n_slots(market, block[0]))
        points |= run_models(Task(record, window_days, entries, dict.fromkeys(block, tuple(entries))))
    for part in entries:
        if points[target, part].failed:
            raise BidcurveError(f"{part} failed for {target}: {points[target, part].note}")
    forecasts = [finish(record, target, name, points) for name in models]
    for each in forecasts:
        if each.point.prices is None:
            raise CannotForecast(f"{each.model} cannot forecast {target}: {each.point.note}")
    return readable(market, pd.concat([each.rows().to_pandas(date_as_object=False) for each in forecasts]))
