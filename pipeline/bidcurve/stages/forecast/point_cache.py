"""The cache of point forecasts, from which later origins learn their weights and quantiles."""

from __future__ import annotations

from collections.abc import Collection
from datetime import date

import numpy as np
import pyarrow as pa

from bidcurve.arrays import Floats
from bidcurve.forecasting.point import Point, Points
from bidcurve.stages.forecast.plan import ForecastHashes
from bidcurve.warehouse.session import Session
from bidcurve.warehouse.tables.forecasts import POINT_FORECASTS


def read_points(
    session: Session, hashes: ForecastHashes, wanted: Collection[tuple[date, str]]
) -> dict[tuple[date, str], Point]:
    """Return those of the wanted point forecasts that are cached and current."""
    market, points = hashes.selection.market, {}
    origins, parts = {origin for origin, _ in wanted}, {part for _, part in wanted}
    for row in session.read_arrow(POINT_FORECASTS, market.name, origins, model=parts).to_pylist():
        key = (row["delivery_date"], row["model"])
        if key in wanted and row["inputs"] == hashes.point(*key):
            prices = np.array(row["prices"], float).reshape(-1, len(market.zones))
            later = np.array(row["later"], float).reshape(-1, *prices.shape) if row["later"] else None
            points[key] = Point(prices if len(prices) else None, row["note"], tuple(row["zones"]), later=later)
    return points


def _lists(arrays: list[Floats | None]) -> pa.Array:
    return pa.array([[] if each is None else each.ravel() for each in arrays], pa.list_(pa.float64()))


def write_points(session: Session, hashes: ForecastHashes, points: Points) -> None:
    """Cache point forecasts. One that failed is left out, so that it is tried again."""
    market = hashes.selection.market
    for part in sorted({part for _, part in points}):
        own = {origin: point for (origin, name), point in points.items() if name == part and not point.failed}
        settings = hashes.selection.settings(part)
        rows = {
            "delivery_date": list(own),
            "model": [part] * len(own),
            "settings": [settings] * len(own),
            "inputs": [hashes.point(origin, part) for origin in own],
            "zones": pa.array([point.zones for point in own.values()], pa.list_(pa.string())),
            "prices": _lists([point.prices for point in own.values()]),
            "note": [point.note for point in own.values()],
            "later": _lists([point.later for point in own.values()]),
        }
        session.replace(POINT_FORECASTS, market.name, list(own), pa.table(rows), model=part, settings=settings)
