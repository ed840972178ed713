"""Scenarios for a day, from its stored forecast and the prices before it."""

from __future__ import annotations

from datetime import date

import numpy as np
import pandas as pd

from bidcurve.arrays import Floats
from bidcurve.days import DayRange
from bidcurve.errors import NoDataError
from bidcurve.forecasting.uncertainty.curve_scenarios import CurveScenarios
from bidcurve.forecasting.uncertainty.quantiles import readable
from bidcurve.forecasting.uncertainty.scenarios import by_period_and_zone, dependence_days, path_scores, price_paths
from bidcurve.markets import Market
from bidcurve.queries.forecasts import read_forecast, read_forecast_curves, shown_runs
from bidcurve.runtime.workspace import Workspace
from bidcurve.warehouse.tables.forecasts import FORECAST_ROWS
from bidcurve.warehouse.tables.sources import PRICES

_PRICE_COLUMNS = ["delivery_date", "period", "zone", "price"]
#: Days whose quantiles are in memory at once.
_DAYS_AT_ONCE = 62


def forecast_date(ws: Workspace, market: Market, model: str = "best") -> date:
    """The day of the model's latest stored forecast."""
    day: date = read_forecast(ws, market, None, [model])["delivery_date"].iloc[0].date()
    return day


def price_scenarios(
    ws: Workspace, market: Market, day: date, count: int = 100, model: str = "best", seed: int = 0
) -> Floats:
    """Equally likely price paths with shape (count, periods, the market's zones), and NaN where none was forecast."""
    forecast = read_forecast(ws, market, day, [model])
    prices = ws.warehouse.read(PRICES, market.name, dependence_days(day), _PRICE_COLUMNS)
    return price_paths(market, forecast, prices, count, seed)


def curve_scenarios(
    ws: Workspace, market: Market, day: date, count: int = 100, model: str = "best", seed: int = 0
) -> CurveScenarios:
    """The stored forecast of `curves`, moved to cross at each of the model's `price_scenarios`."""
    paths = price_scenarios(ws, market, day, count, model, seed)
    return CurveScenarios.of(market, day, paths, *read_forecast_curves(ws, market, day))


def scenario_scores(
    ws: Workspace, market: Market, days: DayRange, count: int = 100, model: str = "best", seed: int = 0
) -> pd.DataFrame:
    """`draws, days, energy_score, mean_in_80, range_in_80`, for the stored forecasts that have published prices.

    The `joint` draws are the scenarios. The `independent` ones have the same prices, shuffled in each period and zone.
    """
    with ws.warehouse.reading() as session:
        runs = shown_runs(session, market, days)
    runs = runs.loc[(runs["model"] == model) & (runs["outcome"] == "made"), ["delivery_date", "model", "issue"]]
    scores, random = [], np.random.default_rng(abs(seed))
    for chunk in DayRange.spanning(runs["delivery_date"].dt.date).chunks(_DAYS_AT_ONCE) if len(runs) else ():
        with ws.warehouse.reading() as session:
            rows = session.read(FORECAST_ROWS, market.name, chunk, model=model).merge(runs).dropna(subset="quantiles")
            needed = DayRange(dependence_days(chunk.first).first, chunk.last)
            prices = session.read(PRICES, market.name, needed, _PRICE_COLUMNS)
        for stamp, own in rows.groupby("delivery_date"):
            published = prices[prices["delivery_date"] == stamp]
            actual = by_period_and_zone(market, stamp.date(), published, published["price"].to_numpy(float))
            paths = price_paths(market, readable(market, own), prices, count, seed)
            if np.isfinite(paths[0] - actual).any():
                kinds = {"joint": paths, "independent": random.permuted(paths, axis=0)}
                scores += [{"draws": name, **path_scores(each, actual)} for name, each in kinds.items()]
    if not scores:
        raise NoDataError(
            f"there is nothing to score: no stored forecast of {market.name} by {model} for those days has quantiles "
            "and a published price. `bidcurve backtest` forecasts past days."
        )
    table = pd.DataFrame(scores).groupby("draws", sort=False).mean().reset_index()
    table.insert(1, "days", len(scores) // len(table))
    return table
