"""Marking days to be worked out again, whatever the ledger says. A forced run that is cut off carries on too."""

from __future__ import annotations

from bidcurve.days import DAY, DayRange
from bidcurve.markets import Market
from bidcurve.queries.freshness import DECISION_STAGES, FORECAST_STAGES, HISTORY_STAGES
from bidcurve.runtime.ledger import SOURCE_STAGES
from bidcurve.runtime.versions import FORCED
from bidcurve.runtime.workspace import Workspace
from bidcurve.warehouse.tables.forecasts import FORECAST_RUNS, POINT_FORECASTS
from bidcurve.warehouse.tables.ledger import STAGE_DAYS


def force_stages(ws: Workspace, market: Market, days: DayRange, stages: list[str]) -> None:
    """Make these stages' days out of date. Their rows stay until they are replaced, and issued forecasts for ever."""
    with ws.warehouse.writing() as session:
        session.update(STAGE_DAYS, market.name, days, {"stage_version": FORCED}, stage=stages)
        if set(FORECAST_STAGES).intersection(stages):
            session.delete(POINT_FORECASTS, market.name, days)
            session.update(FORECAST_RUNS, market.name, days, {"inputs": "forced"}, issue=0)


def force_days(ws: Workspace, market: Market, days: DayRange, forecast: bool) -> None:
    """Make all that `run` does for these days out of date."""
    force_stages(ws, market, days, [*SOURCE_STAGES, "unit_bids", *HISTORY_STAGES])
    if forecast:
        force_stages(ws, market, days, ["scores", "backtest"])
        next_day = ["drivers", "coefficient_forecasts", "forecast", "residual_forecast", *DECISION_STAGES]
        force_stages(ws, market, DayRange.of(days.last + DAY), next_day)
