"""Scenarios for a day, from its stored forecast and the prices before it."""

from __future__ import annotations

from datetime import date

import numpy as np

from bidcurve.arrays import Floats
from bidcurve.errors import NoDataError
from bidcurve.forecasting.quantiles import QUANTILE_COLUMNS, QUANTILES
from bidcurve.forecasting.scenarios import CurveScenarios, check_draws, dependence_days, price_paths
from bidcurve.markets import Market
from bidcurve.queries.forecasts import read_forecast, read_forecast_curves
from bidcurve.runtime.workspace import Workspace
from bidcurve.warehouse.tables.sources import PRICES


def forecast_date(ws: Workspace, market: Market, model: str = "best") -> date:
    """The day of the model's latest stored forecast."""
    day: date = read_forecast(ws, market, None, [model])["delivery_date"].iloc[0].date()
    return day


def price_scenarios(
    ws: Workspace, market: Market, day: date, count: int = 100, model: str = "best", seed: int = 0
) -> Floats:
    """Equally likely price paths with shape (count, periods, the market's zones), and NaN where none was forecast."""
    check_draws(count, seed)
    rows = read_forecast(ws, market, day, [model])
    quantiles = np.full((market.n_periods(day), len(market.zones), len(QUANTILES)), np.nan)
    zones = rows["zone"].map(market.zones.index).to_numpy(np.int64)
    quantiles[rows["period"].to_numpy(np.int64) - 1, zones] = rows[QUANTILE_COLUMNS].to_numpy(float)
    if np.isnan(quantiles).all():
        raise NoDataError(f"the forecast of {day} by {model} has no quantiles to draw from: load more days of prices")
    prices = ws.warehouse.read(PRICES, market.name, dependence_days(day), ["delivery_date", "period", "zone", "price"])
    return price_paths(market, day, quantiles, prices, count, seed)


def curve_scenarios(
    ws: Workspace, market: Market, day: date, count: int = 100, model: str = "best", seed: int = 0
) -> CurveScenarios:
    """The stored forecast of `curves`, moved to cross at each of the model's `price_scenarios`."""
    paths = price_scenarios(ws, market, day, count, model, seed)
    return CurveScenarios.of(market, day, paths, *read_forecast_curves(ws, market, day))
