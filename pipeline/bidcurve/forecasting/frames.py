"""Forecasting from frames in memory, without a warehouse."""

from __future__ import annotations

import warnings
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from datetime import date
from functools import cache
from typing import TypeAlias

import pandas as pd

from bidcurve.curves import Auctions, effective_bids
from bidcurve.days import DAY, DayRange, as_day
from bidcurve.errors import BidcurveError, NoDataError, UsageError
from bidcurve.forecasting.data.clock import n_slots
from bidcurve.forecasting.data.history import CannotForecast
from bidcurve.forecasting.data.panel import SampledAuctions
from bidcurve.forecasting.data.timeline import TidyRows
from bidcurve.forecasting.data.windows import days_read
from bidcurve.forecasting.engine import Task, blocks_of, finish, run_models
from bidcurve.forecasting.evaluation.scores import Scores, errors_of
from bidcurve.forecasting.faults import failures, member_warnings
from bidcurve.forecasting.horizons import (
    Horizons,
    by_origin,
    for_delivery_days,
    from_origins,
    points_behind,
    within_reach,
)
from bidcurve.forecasting.members import BLENDS, Specs, essential_parts, model_of, parts_of, reach_of
from bidcurve.forecasting.point import Point
from bidcurve.forecasting.registry import resolve
from bidcurve.forecasting.result import Forecast
from bidcurve.forecasting.spec import Parameters
from bidcurve.forecasting.uncertainty.quantiles import QUANTILE_COLUMNS, readable
from bidcurve.forecasting.uncertainty.scenarios import dated_path_rows, path_rows, paths_by_day
from bidcurve.forecasting.user_models.declaration import ModelSource
from bidcurve.markets import Market
from bidcurve.settings.forecast import DEFAULT_WINDOW
from bidcurve.wording import counted, short_reach_note

Frame: TypeAlias = pd.DataFrame | pd.Series
Frames: TypeAlias = Frame | Sequence[Frame]
Models: TypeAlias = Sequence[str] | Mapping[str, ModelSource]


def tidy_rows(
    market: Market, prices: Frame, drivers: Frames | None = None, bids: Frame | None = None, zone: str | None = None
) -> TidyRows:
    """The frames as the warehouse would hold them, after the checks that source files get.

    `drivers` is one frame or several. Each may hold drivers, neighbours' series, or weather with a column `site`.
    """
    from bidcurve.sources.issues import SERIES_KINDS
    from bidcurve.sources.table.frames import read_frame

    tables = read_frame(prices, "prices", market, zone)
    own = tables["prices"][tables["prices"]["zone"].isin(market.zones)].drop(columns="spread_minutes")
    if own.empty:
        raise UsageError(f"prices: expected rows for {', '.join(market.zones)}")
    given = drivers if isinstance(drivers, list | tuple) else [] if drivers is None else [drivers]
    read = [tables, *(read_frame(frame, "drivers", market, zone) for frame in given if len(frame))]
    series = {
        kind: pd.concat(found, ignore_index=True).drop_duplicates([*key, "issued_at"], keep="last")
        for kind, key in SERIES_KINDS.items()
        if (found := [each[kind] for each in read if kind in each])
    }
    auctions = None
    if bids is not None and len(bids):
        rows = read_frame(bids, "bids", market, zone)["bids"]
        auctions = SampledAuctions.of(market, [Auctions.from_bids(effective_bids(rows))])
    return TidyRows(market, own, series.get("drivers"), auctions, weather=series.get("weather"))


def _resolved(
    models: Models, extra_members: Models, parameters: Mapping[str, Parameters] | None
) -> tuple[list[str], Specs]:
    """Return the names of the models that are asked for, and all that have to run for them."""
    names, members = ([each] if isinstance(each, str) else list(each or ()) for each in (models, extra_members))
    if wrong := [name for name in (*names, *members) if not isinstance(name, str)]:
        raise UsageError(f"expected names of models, or a dict from names to your own, got {wrong[0]!r}")
    users: dict[str, ModelSource] = {}
    for given in (models, extra_members):
        for name, source in given.items() if isinstance(given, Mapping) else ():
            # A built-in model stands in a dict under its own name.
            if source != name and users.setdefault(name, source) != source:
                raise UsageError(f"`models` and `extra_members` give the name {name!r} to two different models")
    if members and not set(names) & set(BLENDS):
        warnings.warn("`extra_members` has no effect, because `models` does not hold best", stacklevel=3)
    return list(dict.fromkeys(names)), resolve(names, users, members, parameters)


def _forecasts(
    frames: TidyRows, wanted: Horizons, names: list[str], specs: Specs, window_days: int
) -> Iterator[Forecast]:
    """Make each model's forecasts at the wanted origins and horizons that it reaches, those without prices too."""
    if window_days < 1:
        raise UsageError(f"expected a window of at least one day, got {window_days}")
    market, needed = frames.market, {part for name in names for part in essential_parts(name, None, specs)}
    if note := short_reach_note({name: reach_of(name, specs) for name in names}, max(map(max, wanted.values()))):
        warnings.warn(note, stacklevel=3)
    targets = within_reach(wanted, names, specs)
    jobs = by_origin(points_behind(targets, specs))
    timeline_of = cache(lambda slots: frames.timeline(days_read(DayRange.spanning(wanted), window_days), slots))
    points: dict[tuple[date, str], Point] = {}
    for block in blocks_of(market, jobs):
        part = timeline_of(n_slots(market, block[0])).part(DayRange.spanning(block), window_days)
        made = run_models(Task(part, window_days, specs, {origin: jobs[origin] for origin in block}))
        for (origin, name), point in made.items():
            if point.failed and origin in wanted and name in needed:
                error = BidcurveError(f"{model_of(name)} failed for {origin}: {point.note}")
                if point.traceback:
                    error.add_note(point.traceback)
                raise error
        points |= made
        for target in (each for each in targets if each.origin in block):
            origin, name, days_ahead = target
            reads_curves = any("curves" in specs[each].reads for each in parts_of(name, days_ahead))
            timeline = timeline_of(n_slots(market, target.day))
            yield finish(timeline, origin, name, points, window_days, reads_curves, days_ahead, specs)
        points |= {key: replace(point, curves=None) for key, point in made.items()}
    for note in (
        *(message for message, _ in failures(targets, points, specs)),
        *member_warnings(targets, points, specs),
    ):
        warnings.warn(note, stacklevel=3)


def _printed(forecast: Forecast, with_horizon: bool) -> pd.DataFrame:
    rows = readable(forecast.market, forecast.rows().to_pandas(date_as_object=False))
    return rows.assign(days_ahead=forecast.days_ahead) if with_horizon else rows


def _reason(forecast: Forecast) -> str:
    return f"{forecast.model} cannot forecast {forecast.day}: {forecast.point.note}"


def forecast_prices(
    market: Market,
    prices: Frame,
    day: date | str | None = None,
    *,
    models: Models = ("best",),
    drivers: Frames | None = None,
    bids: pd.DataFrame | None = None,
    window_days: int = DEFAULT_WINDOW,
    zone: str | None = None,
    days: int | None = None,
    extra_members: Models = (),
    model_parameters: Mapping[str, Parameters] | None = None,
) -> pd.DataFrame:
    """Forecast `day`, by default the one after the last price, and return what `bidcurve forecast` prints.

    The frames may be any table that `bidcurve read` takes, also with a DatetimeIndex; `zone` is for those that name
    none. Whatever in them was not yet public is ignored. `drivers` may be a list of frames, each with drivers,
    neighbours' series or weather.
    With `days`, from 1 to 7, that many days are forecast from the same origin, starting with `day`, and a column
    `days_ahead` is added.
    `models` holds built-in names, or maps names to your own functions, files or import paths. `extra_members`, in the
    same form, adds models to `best`. `model_parameters` maps a model's name to its keyword arguments.
    """
    frames = tidy_rows(market, prices, drivers, bids, zone)
    target = frames.prices["delivery_date"].max().date() + DAY if day is None else as_day(day)
    names, specs = _resolved(models, extra_members, model_parameters)
    forecasts = list(_forecasts(frames, from_origins([target], 1 if days is None else days), names, specs, window_days))
    for each in forecasts:
        if each.point.prices is None:
            raise CannotForecast(_reason(each))
    return pd.concat([_printed(each, days is not None) for each in forecasts], ignore_index=True)


def backtest_prices(
    market: Market,
    prices: Frame,
    first: date | str,
    last: date | str,
    *,
    models: Models = ("best", "naive"),
    drivers: Frames | None = None,
    bids: pd.DataFrame | None = None,
    window_days: int = DEFAULT_WINDOW,
    zone: str | None = None,
    days: int | None = None,
    extra_members: Models = (),
    model_parameters: Mapping[str, Parameters] | None = None,
) -> pd.DataFrame:
    """The rows of `forecast_prices` for each day from `first` to `last`, each made from what was public by then.

    With `days`, each day is forecast from each of that many origins, and a column `days_ahead` tells them apart.
    A warning says which days a model could not forecast. `score_forecasts` scores the rows.
    """
    frames = tidy_rows(market, prices, drivers, bids, zone)
    wanted = for_delivery_days(DayRange(as_day(first), as_day(last)), 1 if days is None else days)
    tables, reasons = [], defaultdict(list)
    for each in _forecasts(frames, wanted, *_resolved(models, extra_members, model_parameters), window_days):
        if each.point.prices is None:
            reasons[each.model].append(_reason(each))
        else:
            tables.append(_printed(each, days is not None))
    notes = [
        own[-1] + (f" (and {counted(len(own) - 1, 'earlier day')})" if len(own) > 1 else "") for own in reasons.values()
    ]
    if not tables:
        raise CannotForecast("; ".join(notes))
    for note in notes:
        warnings.warn(note, stacklevel=2)
    return pd.concat(tables, ignore_index=True)


def _checked_forecasts(market: Market, forecasts: pd.DataFrame, columns: list[str]) -> pd.DataFrame:
    key = ["delivery_date", "period", "zone", "model"]
    if missing := [name for name in (*key, *columns) if name not in forecasts]:
        raise UsageError(f"forecasts: expected the columns of `forecast_prices`, but these lack {', '.join(missing)}")
    if forecasts.empty or not forecasts["zone"].isin(market.zones).all():
        raise UsageError(f"forecasts: expected rows for {', '.join(market.zones)} only, got {set(forecasts['zone'])}")
    rows = forecasts.assign(delivery_date=pd.to_datetime(forecasts["delivery_date"]))
    if rows.duplicated(key + ["days_ahead"] * ("days_ahead" in rows)).any():
        raise UsageError("forecasts: expected one row for each day, period, zone and model, and some are repeated")
    return rows


def score_forecasts(market: Market, forecasts: pd.DataFrame, prices: Frame, *, zone: str | None = None) -> Scores:
    """Score rows of `delivery_date, period, zone, model, price` against published prices.

    They may be those of `backtest_prices`, or your own. The columns `q05` to `q95` add the scores of quantiles.
    """
    rows = _checked_forecasts(market, forecasts, ["price"])
    rows["quantiles"] = list(rows.reindex(columns=QUANTILE_COLUMNS).to_numpy(float))
    errors = errors_of(market, rows, tidy_rows(market, prices, zone=zone).prices)
    if errors["error"].isna().all():
        raise NoDataError("there is nothing to score: `prices` has none of the periods that were forecast")
    return Scores.of(errors)


def draw_scenarios(
    market: Market, forecast: pd.DataFrame, prices: Frame, count: int = 100, *, seed: int = 0, zone: str | None = None
) -> pd.DataFrame:
    """Equally likely whole-day paths for one day's and model's forecast: `scenario, period, zone, price`.

    They agree with its quantiles. The `prices` before that day show which periods and zones move together. For a
    forecast of several `days` from one origin, the paths run through all of them, and `delivery_date` is added.
    """
    rows = _checked_forecasts(market, forecast, QUANTILE_COLUMNS)
    origins = rows["delivery_date"] - pd.to_timedelta(rows.get("days_ahead", 1) - 1, unit="D")
    if (found := len(rows.groupby([origins, "model"]))) > 1:
        what = "origin" if "days_ahead" in rows else "day"
        raise UsageError(f"forecast: expected the rows of one {what} and model, got those of {found}")
    if (rows["delivery_date"] > origins).all():
        raise UsageError("forecast: expected the rows of one day ahead too, since every path starts with that day")
    paths = paths_by_day(market, rows, tidy_rows(market, prices, zone=zone).prices, count, seed)
    return dated_path_rows(market, paths) if "days_ahead" in rows else path_rows(market, *paths.values())
