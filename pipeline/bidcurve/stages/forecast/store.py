"""Forecasts to and from their tables."""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from datetime import date

import numpy as np
import pandas as pd
import pyarrow as pa

from bidcurve import __version__
from bidcurve.curves import Side
from bidcurve.forecasting.data.clock import slot_of_period
from bidcurve.forecasting.engine import Forecast
from bidcurve.forecasting.point import Point, Points
from bidcurve.markets import Market
from bidcurve.runtime.workspace import Workspace
from bidcurve.stages.forecast.plan import ForecastFingerprints
from bidcurve.warehouse.curves import with_curves
from bidcurve.warehouse.session import Session
from bidcurve.warehouse.tables.forecasts import (
    COEFFICIENT_ROWS,
    FORECAST_CURVES,
    FORECAST_ROWS,
    FORECAST_RUNS,
    POINT_FORECASTS,
)


def read_points(
    session: Session, hashes: ForecastFingerprints, wanted: Collection[tuple[date, str]]
) -> dict[tuple[date, str], Point]:
    """Those of the wanted point forecasts that are cached and current."""
    market, points = hashes.selection.market, {}
    days, parts = {day for day, _ in wanted}, {part for _, part in wanted}
    for row in session.read_arrow(POINT_FORECASTS, market.name, days, model=parts).to_pylist():
        key = (row["delivery_date"], row["model"])
        if key in wanted and row["inputs"] == hashes.point(*key):
            prices = np.array(row["prices"], float).reshape(-1, len(market.zones)) if row["prices"] else None
            points[key] = Point(prices, row["note"], tuple(row["zones"]))
    return points


def write_points(session: Session, hashes: ForecastFingerprints, points: Points) -> None:
    """Cache point forecasts. One that failed is left out, so that it is tried again."""
    for part in sorted({part for _, part in points}):
        own = {day: point for (day, name), point in points.items() if name == part and not point.failed}
        settings = hashes.selection.settings(part)
        rows = {
            "delivery_date": list(own),
            "model": [part] * len(own),
            "settings": [settings] * len(own),
            "inputs": [hashes.point(day, part) for day in own],
            "zones": pa.array([point.zones for point in own.values()], pa.list_(pa.string())),
            "prices": pa.array(
                [[] if point.prices is None else point.prices.ravel() for point in own.values()], pa.list_(pa.float64())
            ),
            "note": [point.note for point in own.values()],
        }
        session.replace(
            POINT_FORECASTS, hashes.selection.market.name, list(own), pa.table(rows), model=part, settings=settings
        )


@dataclass(frozen=True, eq=False)
class ForecastRun:
    """A forecast as the rows that store it, less their `issue` and time."""

    day: date
    model: str
    summary: Mapping[str, object]
    rows: pa.Table | None
    curves: pa.Table | None
    coefficients: pa.Table | None

    @classmethod
    def of(
        cls, forecast: Forecast, hashes: ForecastFingerprints, note: str, drivers_unstated: bool, complete: bool
    ) -> ForecastRun:
        """A forecast is not `complete` if a model behind it failed. It then never counts as current."""
        day, name, point = forecast.day, forecast.model, forecast.point
        summary = {
            "delivery_date": day,
            "model": name,
            "outcome": "failed" if point.failed else "cannot-run" if point.prices is None else "made",
            "note": note,
            "drivers_unstated": drivers_unstated,
            "window_days": hashes.selection.window_days,
            "inputs": hashes.forecast(day, name) + ("" if complete else "-incomplete"),
            "settings": hashes.selection.settings(name),
            "code_version": __version__,
        }
        if point.prices is None:
            return cls(day, name, summary, None, None, None)
        rows = forecast.rows()
        keys = rows.select(["delivery_date", "period", "zone", "model"])
        curves = with_curves(keys, *forecast.curves()) if point.curves else None
        return cls(day, name, summary, rows, curves, _coefficient_rows(forecast, keys))


def _coefficient_rows(forecast: Forecast, keys: pa.Table) -> pa.Table | None:
    if forecast.point.coefficients is None:
        return None
    width = len(forecast.point.zones)
    places = (slot_of_period(forecast.market, forecast.day)[:, None] * width + np.arange(width)).ravel()
    return pa.concat_tables(
        keys.append_column("side", pa.array([side.value] * len(keys))).append_column(
            "coefficients", pa.array(list(values[places]), pa.list_(pa.float64()))
        )
        for side, values in zip((Side.SELL, Side.BUY), forecast.point.coefficients, strict=True)
    )


def _append(ws: Workspace, session: Session, market: Market, runs: Sequence[ForecastRun], issue: int) -> None:
    summaries = pd.DataFrame([run.summary for run in runs])
    session.append(FORECAST_RUNS, market.name, summaries.assign(issue=issue, made_at=ws.timestamp()))
    for table, parts in (
        (FORECAST_ROWS, [run.rows for run in runs]),
        (FORECAST_CURVES, [run.curves for run in runs]),
        (COEFFICIENT_ROWS, [run.coefficients for run in runs]),
    ):
        if stored := [part for part in parts if part is not None]:
            rows = pa.concat_tables(stored)
            session.append(table, market.name, rows.append_column("issue", pa.array(np.full(len(rows), issue))))


def write_runs(ws: Workspace, session: Session, market: Market, runs: Sequence[ForecastRun]) -> None:
    """Replace the latest forecasts of these days and models. Issued ones are never touched."""
    for name in dict.fromkeys(run.model for run in runs):
        days = [run.day for run in runs if run.model == name]
        for table in (FORECAST_RUNS, FORECAST_ROWS, FORECAST_CURVES, COEFFICIENT_ROWS):
            session.delete(table, market.name, days, model=name, issue=0)
    if runs:
        _append(ws, session, market, runs, 0)


def issue_runs(ws: Workspace, session: Session, market: Market, runs: Sequence[ForecastRun]) -> None:
    """Keep each forecast for ever if its auction is still open, unless it repeats the last one issued."""
    for run in runs:
        if run.rows is not None and ws.now() < market.closes_at(run.day):
            last = session.read(FORECAST_RUNS, market.name, [run.day], ["issue", "inputs"], model=run.model).iloc[-1]
            if last["issue"] == 0 or last["inputs"] != run.summary["inputs"]:
                _append(ws, session, market, [run], int(last["issue"]) + 1)
