"""Forecasting past days as if each were tomorrow."""

from __future__ import annotations

from collections.abc import Sequence

from bidcurve.days import DAY, DayRange
from bidcurve.forecasting import Scores
from bidcurve.markets import Market
from bidcurve.queries.lookup import loaded_days
from bidcurve.queries.scores import scores_of
from bidcurve.runtime.ledger import StageReport
from bidcurve.runtime.workspace import Workspace
from bidcurve.stages.forecast.plan import ModelSelection
from bidcurve.stages.forecast.scores import score_days
from bidcurve.stages.forecast.update import update_forecasts
from bidcurve.warehouse.tables.forecasts import FORECAST_RUNS


def backtest(
    ws: Workspace, market: Market, days: DayRange, models: Sequence[str] | None = None, window_days: int | None = None
) -> StageReport:
    """Store and score each day's forecasts, recalibrated daily. Days that are up to date are skipped.

    The range is narrowed to the days from the second that is loaded to the one after the last.
    """
    selection, as_daily = ModelSelection.of(ws, market, models, window_days), models is None and window_days is None
    if not (loaded := loaded_days(ws, market)):
        return StageReport("backtest", notes=[f"No prices of {market.name} are loaded, so no day can be forecast."])
    possible = DayRange(loaded[0] + DAY, loaded[-1] + DAY)
    first, last = max(days.first, possible.first), min(days.last, possible.last)
    narrowed = f"The loaded days allow forecasts for {possible} only."
    if first > last:
        return StageReport("backtest", notes=[narrowed])
    asked, days = days, DayRange(first, last)
    report = update_forecasts(ws, selection, days, "backtest", issue=False, as_daily=as_daily)
    report.notes += [narrowed] if days != asked else []
    report.failures += score_days(ws, market, days).failures
    return report


def backtest_scores(
    ws: Workspace, market: Market, days: DayRange, models: Sequence[str] | None = None, window_days: int | None = None
) -> Scores:
    """The scores of exactly what `backtest` stores for the same arguments, whatever was issued on those days."""
    selection = ModelSelection.of(ws, market, models, window_days)
    runs = ws.warehouse.read(FORECAST_RUNS, market.name, days, model=selection.names, issue=0, outcome="made")
    return scores_of(ws, market, runs[runs["settings"] == runs["model"].map(selection.settings).astype(str)])
