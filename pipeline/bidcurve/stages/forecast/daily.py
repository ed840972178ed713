"""The daily forecast: first the coefficients of the fitted curves, then every other model."""

from __future__ import annotations

from collections.abc import Sequence
from datetime import date

from bidcurve.days import DayRange
from bidcurve.markets import Market
from bidcurve.runtime.ledger import StageReport, forget_failures
from bidcurve.runtime.workspace import Workspace
from bidcurve.stages.forecast.plan import ModelSelection, Request
from bidcurve.stages.forecast.update import update_forecasts


def forecast_coefficients(ws: Workspace, market: Market, days: DayRange) -> StageReport:
    """Run those of the daily models that forecast step, LinX or LogX coefficients, and cross their curves."""
    daily, stage = ModelSelection.of(ws, market, None), "coefficient_forecasts"
    if not (names := [name for name in daily.names if daily.forecasts_coefficients(name)]):
        forget_failures(ws, market, stage, list(days))
        return StageReport(stage)
    return update_forecasts(ws, Request(stage, daily.only(names), days, 1, is_daily=True, marks_days=True))


def forecast_days(ws: Workspace, market: Market, days: DayRange, models: Sequence[str] | None = None) -> StageReport:
    """Forecast from the auction of each of these days, as far ahead as the settings say.

    Nothing is done if nothing that a forecast rests on has changed. While an auction is open, its forecast is issued.
    """
    selection, days_ahead = ModelSelection.of(ws, market, models), ws.settings.forecast.days
    request = Request("forecast", selection, days, days_ahead, is_daily=True, marks_days=models is None)
    return update_forecasts(ws, request)


def forecast_day(ws: Workspace, market: Market, day: date, models: Sequence[str] | None = None) -> StageReport:
    return forecast_days(ws, market, DayRange.of(day), models)
