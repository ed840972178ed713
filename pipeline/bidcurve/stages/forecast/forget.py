"""Making stored forecasts be computed again when their days are forced."""

from __future__ import annotations

from bidcurve.days import DayRange
from bidcurve.markets import Market
from bidcurve.warehouse.session import Session
from bidcurve.warehouse.tables.forecasts import FORECAST_RUNS, POINT_FORECASTS


def forget_forecasts(session: Session, market: Market, days: DayRange) -> None:
    """Drop these days' cached point forecasts, and make their runs out of date. Issued forecasts stay."""
    session.delete(POINT_FORECASTS, market.name, days)
    session.update(FORECAST_RUNS, market.name, days, {"inputs": "forced"}, issue=0)
