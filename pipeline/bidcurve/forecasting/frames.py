"""Forecasting from frames in memory, without a warehouse."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from datetime import date
from typing import TypeAlias

import pandas as pd

from bidcurve.curves import Auctions, effective_bids
from bidcurve.days import DAY, DayRange
from bidcurve.errors import BidcurveError, UsageError
from bidcurve.forecasting.clock import n_slots
from bidcurve.forecasting.engine import Task, blocks_of, days_needed, finish, run_models
from bidcurve.forecasting.history import CannotForecast
from bidcurve.forecasting.panel import SampledAuctions
from bidcurve.forecasting.point import Point, calibration_days
from bidcurve.forecasting.prediction import Model
from bidcurve.forecasting.quantiles import readable
from bidcurve.forecasting.registry import custom_entry, resolve
from bidcurve.forecasting.timeline import TidyRows
from bidcurve.markets import Market

Frame: TypeAlias = pd.DataFrame | pd.Series


def tidy_rows(
    market: Market, prices: Frame, drivers: Frame | None = None, bids: Frame | None = None, zone: str | None = None
) -> TidyRows:
    """The frames as the warehouse would hold them, after the checks that source files get."""
    from bidcurve.sources.table.frames import read_frame

    tables = read_frame(prices, "prices", market, zone)
    own = tables["prices"][tables["prices"]["zone"].isin(market.zones)].drop(columns="spread_minutes")
    if own.empty:
        raise UsageError(f"prices: expected rows for {', '.join(market.zones)}")
    series = [tables["drivers"]] if "drivers" in tables else []
    if drivers is not None and len(drivers):
        series.append(read_frame(drivers, "drivers", market, zone)["drivers"])
    key = ["delivery_date", "period", "zone", "name"]
    all_drivers = pd.concat(series).drop_duplicates(key, keep="last") if series else None
    auctions = None
    if bids is not None and len(bids):
        rows = read_frame(bids, "bids", market, zone)["bids"]
        auctions = SampledAuctions.of(market, [Auctions.from_bids(effective_bids(rows))])
    return TidyRows(market, own, all_drivers, auctions)


def forecast_prices(
    market: Market,
    prices: Frame,
    day: date | None = None,
    *,
    models: Sequence[str] | Mapping[str, Model] = ("best",),
    drivers: Frame | None = None,
    bids: pd.DataFrame | None = None,
    window_days: int = 364,
    zone: str | None = None,
) -> pd.DataFrame:
    """Forecast `day`, by default the one after the last price, and return what `bidcurve forecast` prints.

    The frames may be any table that `bidcurve read` takes, also with a DatetimeIndex; `zone` is for those that name
    none. Whatever in them was not yet public is ignored.
    `models` holds built-in names, or maps names to functions of your own.
    """
    frames = tidy_rows(market, prices, drivers, bids, zone)
    target: date = day or frames.prices["delivery_date"].max().date() + DAY
    custom = {name: custom_entry(name, model) for name, model in models.items()} if isinstance(models, Mapping) else {}
    entries = resolve(list(models), custom)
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
