"""Forecasting past days as if each were tomorrow."""

from __future__ import annotations

from collections.abc import Sequence

from bidcurve.days import DayRange
from bidcurve.forecasting import Scores
from bidcurve.markets import Market
from bidcurve.queries.scores import scores_of
from bidcurve.runtime.ledger import StageReport, record_failures
from bidcurve.runtime.workspace import Workspace
from bidcurve.stages.forecast.plan import ModelSelection
from bidcurve.stages.forecast.scores import score_days
from bidcurve.stages.forecast.update import update_forecasts
from bidcurve.warehouse.tables.forecasts import FORECAST_RUNS
from bidcurve.warehouse.tables.ledger import FAILURES


def backtest(
    ws: Workspace, market: Market, days: DayRange, models: Sequence[str] | None = None, window_days: int | None = None
) -> StageReport:
    """Store and score each day's forecasts, recalibrated daily. Days that are up to date are skipped."""
    report = update_forecasts(ws, ModelSelection.of(ws, market, models, window_days), days, "backtest", issue=False)
    if report.stored:
        with ws.warehouse.writing() as session:
            session.delete(FAILURES, market.name, report.stored, stage="backtest")
    record_failures(ws, market, "backtest", report.failures)
    report.failures += score_days(ws, market, days).failures
    return report


def backtest_scores(
    ws: Workspace, market: Market, days: DayRange, models: Sequence[str] | None = None, window_days: int | None = None
) -> Scores:
    """The scores of exactly what `backtest` stores for the same arguments, whatever was issued on those days."""
    setup = ModelSelection.of(ws, market, models, window_days)
    runs = ws.warehouse.read(FORECAST_RUNS, market.name, days, model=setup.names, issue=0, outcome="made")
    return scores_of(ws, market, runs[runs["settings"] == runs["model"].map(setup.settings).astype(str)])
