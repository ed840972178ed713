"""A new entrant's residual demand on the forecast day, in agreement with the report's price forecast."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import dataclass
from datetime import date

import pandas as pd

from bidcurve.curves import EncodedCurve, residual_demand
from bidcurve.errors import NoDataError
from bidcurve.markets import Market
from bidcurve.report.daily_forecast import DailyForecast
from bidcurve.runtime.workspace import Workspace
from bidcurve.stages.forecast.residual import shift_warning
from bidcurve.warehouse.tables.analysis import RESIDUAL_FORECASTS


@dataclass(frozen=True)
class EntrantForecast:
    day: date
    price: float
    curve: EncodedCurve
    #: Where the curve comes from, for the small print.
    explanation: str
    warnings: list[str]


def _shape(forecast: DailyForecast, period: int, zone: str) -> tuple[EncodedCurve, str, list[str]]:
    """Return the stored forecast of the residual demand, the name of its source, and warnings about it."""
    ws, market = forecast.ws, forecast.market
    with suppress(NoDataError):
        keys, supply, demand = forecast.curves("curves")
        for at in keys.index[(keys["zone"] == zone) & (keys["period"] == period)]:
            return residual_demand(demand[at], supply[at]), "the forecast of the full curves", []
    rows = ws.warehouse.read(RESIDUAL_FORECASTS, market.name, [forecast.day], zone=zone, method="calendar")
    for row in rows[rows["period"] == period].itertuples():
        return EncodedCurve(row.prices, row.quantities_mw), "the last comparable day", shift_warning(rows)
    raise NoDataError(f"no residual demand of {zone} is forecast for {forecast.day}")


def entrant_forecast(ws: Workspace, market: Market, day: date, period: int, zone: str) -> EntrantForecast | None:
    """Forecast the curve at the time of day of `period` on `day`. Return None if no later day has a forecast of it.

    Each way to forecast a curve implies a price of its own. So that the report gives one price, the curve is moved
    sideways until it crosses 0 MW at the price in the first section.
    """
    try:
        forecast = DailyForecast.of(ws, market)
        target = forecast.day
        period = market.same_times(day, target)[period - 1]
        curve, source, warnings = _shape(forecast, period, zone)
    except NoDataError:
        return None
    rows = forecast.headline_rows()
    price = rows[rows["zone"] == zone].set_index("period")["price"].get(period)
    if target <= day or pd.isna(price):
        return None
    shift_mw = -float(curve(price))
    explanation = (
        f"The entrant's curve for {target} takes its shape from {source}. It is moved by {shift_mw:+z,.0f} MW, so that "
        f"it crosses 0 MW at this report's forecast of {price:,.2f} {market.price_unit}."
    )
    return EntrantForecast(target, price, curve.shifted(shift_mw), explanation, warnings)
