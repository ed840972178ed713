"""Making the week's forecast from an auction's origin, for a decision that looks beyond its own day."""

from __future__ import annotations

from datetime import date
from functools import cached_property

from bidcurve.days import DAY, DayRange
from bidcurve.forecasting.horizons import Horizons, Target, from_origins
from bidcurve.markets import Market
from bidcurve.queries.lookup import loaded_days
from bidcurve.runtime.workspace import Workspace
from bidcurve.stages.forecast.plan import ModelSelection, Request
from bidcurve.stages.forecast.update import update_forecasts


class _WeekRequest(Request):
    """A request whose `days` are origins, like the daily forecast's, but which issues nothing, like a backtest."""

    @cached_property
    def horizons(self) -> Horizons:
        return from_origins(self.days, self.days_ahead)

    def day_of(self, target: Target) -> date:
        return target.origin


def make_week_forecasts(ws: Workspace, market: Market, origins: DayRange, model: str, days_ahead: int) -> None:
    """Forecast `days_ahead` days from each of these origins that the loaded days allow, unless that is done."""
    loaded = loaded_days(ws, market)
    if possible := [day for day in origins if loaded and loaded[0] < day <= loaded[-1] + DAY]:
        selection, days = ModelSelection.of(ws, market, [model]), DayRange.spanning(possible)
        update_forecasts(ws, _WeekRequest("backtest", selection, days, days_ahead, is_daily=False, marks_days=False))
