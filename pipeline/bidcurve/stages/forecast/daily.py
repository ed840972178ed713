"""The daily forecast, and reading it back."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from datetime import date

from bidcurve.days import DayRange
from bidcurve.markets import Market
from bidcurve.queries.forecasts import shown_runs
from bidcurve.runtime.ledger import StageReport, digest, out_of_date, record_done, record_failures
from bidcurve.runtime.workspace import Workspace
from bidcurve.stages.forecast.plan import ModelSelection
from bidcurve.stages.forecast.update import stale_models, update_forecasts


def forecast_day(ws: Workspace, market: Market, day: date, models: Sequence[str] | None = None) -> StageReport:
    """Forecast delivery day `day`, unless nothing it rests on has changed. Before the auction, issue it too."""
    setup = ModelSelection.of(ws, market, models)
    report = update_forecasts(ws, setup, DayRange.of(day), "forecast", issue=True)
    if report.failures:
        record_failures(ws, market, "forecast", report.failures)
        return report
    with ws.warehouse.reading() as session:
        runs = shown_runs(session, market, [day])
        if not (runs["outcome"] == "made").any():
            return replace(report, unchanged=[])
        inputs, settings = {day: digest(*runs["inputs"])}, ws.settings.forecast.digest()
        # The mark has a transaction of its own, so a run that was cut off may have left a forecast without it.
        unmarked = out_of_date(session, market, "forecast", inputs, settings)
    if report.stored or unmarked:
        with ws.warehouse.writing() as session:
            record_done(ws, session, market, "forecast", inputs, settings)
    return report


def is_current(ws: Workspace, market: Market, day: date) -> bool:
    """Whether the daily models have run for `day` on the data and settings as they now stand."""
    return not stale_models(ws, ModelSelection.of(ws, market, None), DayRange.of(day), issue=False)[1]
