"""A new entrant's residual demand on the forecast day, in agreement with the report's price forecast."""

from __future__ import annotations

from dataclasses import dataclass
from datetime import date

import pandas as pd

from bidcurve.curves import EncodedCurve, residual_demand
from bidcurve.errors import NoDataError
from bidcurve.markets import Market
from bidcurve.queries.forecasts import read_forecast
from bidcurve.queries.residual import forecast_auctions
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


def _shape(ws: Workspace, market: Market, day: date, period: int, zone: str) -> tuple[EncodedCurve, str, list[str]]:
    """Return the stored forecast of the residual demand, the name of its source, and warnings about it."""
    try:
        auction = forecast_auctions(ws, market, day, zone, period)
    except NoDataError:
        rows = ws.warehouse.read(RESIDUAL_FORECASTS, market.name, [day], zone=zone, method="calendar")
        for row in rows[rows["period"] == period].itertuples():
            return EncodedCurve(row.prices, row.quantities_mw), "the last comparable day", shift_warning(rows)
        raise
    return residual_demand(auction.demand[0], auction.supply[0]), "the forecast of the full curves", []


def entrant_forecast(ws: Workspace, market: Market, day: date, period: int, zone: str) -> EntrantForecast | None:
    """Forecast the curve at the time of day of `period` on `day`. Return None if no later day has a forecast of it.

    Each way to forecast a curve implies a price of its own. So that the report gives one price, the curve is moved
    sideways until it crosses 0 MW at the price in the first section.
    """
    try:
        forecast = read_forecast(ws, market)
        target, model = forecast["delivery_date"].iloc[0].date(), forecast["model"].iloc[0]
        period = market.same_times(day, target)[period - 1]
        curve, source, warnings = _shape(ws, market, target, period, zone)
    except NoDataError:
        return None
    own = forecast[(forecast["model"] == model) & (forecast["zone"] == zone)]
    price = own.set_index("period")["price"].get(period)
    if target <= day or pd.isna(price):
        return None
    shift_mw = -float(curve(price))
    explanation = (
        f"The entrant's curve for {target} takes its shape from {source}. It is moved by {shift_mw:+z,.0f} MW, so that "
        f"it crosses 0 MW at this report's forecast of {price:,.2f} {market.price_unit}."
    )
    return EntrantForecast(target, price, curve.shifted(shift_mw), explanation, warnings)
