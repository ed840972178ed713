"""The cache of point forecasts, from which later origins learn their weights and quantiles."""

from __future__ import annotations

from collections.abc import Collection
from datetime import date

import numpy as np
import pyarrow as pa

from bidcurve.arrays import Floats
from bidcurve.forecasting.point import Point, Points
from bidcurve.forecasting.uncertainty.quantiles import QUANTILES
from bidcurve.stages.forecast.plan import ForecastHashes
from bidcurve.warehouse.session import Session
from bidcurve.warehouse.tables.forecasts import POINT_FORECASTS


def read_points(
    session: Session,
    hashes: ForecastHashes,
    wanted: Collection[tuple[date, str]],
    with_curves: Collection[tuple[date, str]],
) -> dict[tuple[date, str], Point]:
    """Return those of the wanted point forecasts that are cached and current.

    The cache holds no curves. So a forecast in `with_curves` is returned only if its model is known to have given none.
    """
    market, points = hashes.selection.market, {}
    origins, parts = {origin for origin, _ in wanted}, {part for _, part in wanted}
    for row in session.read_arrow(POINT_FORECASTS, market.name, origins, model=parts).to_pylist():
        key = (row["delivery_date"], row["model"])
        lacks_curves = key in with_curves and row["has_curves"] is not False
        if key in wanted and not lacks_curves and row["inputs"] == hashes.point(*key):
            prices = np.array(row["prices"], float).reshape(-1, len(market.zones))
            later = np.array(row["later"], float).reshape(-1, *prices.shape) if row["later"] else None
            shape = (-1, *prices.shape, len(QUANTILES))
            points[key] = Point(
                prices if len(prices) else None,
                row["note"],
                tuple(row["zones"]),
                later=later,
                quantiles=np.array(row["quantiles"], float).reshape(shape) if row["quantiles"] else None,
                demand_only=bool(row["demand_only"]),
            )
    return points


def _lists(arrays: list[Floats | None]) -> pa.Array:
    return pa.array([[] if each is None else each.ravel() for each in arrays], pa.list_(pa.float64()))


def write_points(session: Session, hashes: ForecastHashes, points: Points) -> None:
    """Cache point forecasts. One that failed is left out, so that it is tried again."""
    market = hashes.selection.market
    for part in sorted({part for _, part in points}):
        made = {origin: point for (origin, name), point in points.items() if name == part and not point.failed}
        settings = hashes.selection.settings(part)
        rows = {
            "delivery_date": list(made),
            "model": [part] * len(made),
            "settings": [settings] * len(made),
            "inputs": [hashes.point(origin, part) for origin in made],
            "zones": pa.array([point.zones for point in made.values()], pa.list_(pa.string())),
            "prices": _lists([point.prices for point in made.values()]),
            "note": [point.note for point in made.values()],
            "later": _lists([point.later for point in made.values()]),
            "quantiles": _lists([point.quantiles for point in made.values()]),
            "demand_only": pa.array([point.demand_only for point in made.values()], pa.bool_()),
            "has_curves": pa.array([point.curves is not None for point in made.values()], pa.bool_()),
        }
        session.replace(POINT_FORECASTS, market.name, list(made), pa.table(rows), model=part, settings=settings)
