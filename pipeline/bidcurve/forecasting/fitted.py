"""Stored fits, laid out as arrays for the models."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd

from bidcurve.arrays import Floats
from bidcurve.curves import Side
from bidcurve.days import DayRange
from bidcurve.forecasting.clock import gather, zone_index
from bidcurve.markets import Market

_FIT_COLUMNS = {"linx": ["c0", "c1", "flat_mw"], "logx": ["c0", "c1", "c2", "c3", "flat_mw"]}


@dataclass(frozen=True, eq=False)
class FitRows:
    """Rows as the tables `curve_fits` and `fitted_prices` hold them, or None for one that was not read."""

    coefficients: pd.DataFrame | None = None
    prices: pd.DataFrame | None = None


def fit_arrays(market: Market, days: DayRange, slots: int, rows: FitRows) -> dict[str, Floats]:
    """Arrays over (days, slots, zones).

    Coefficients get two more axes: supply then demand, and the coefficients followed by the flat part.
    """

    def spread(own: pd.DataFrame, columns: list[str]) -> Floats:
        # A line in the place of a logistic has other coefficients altogether, so it counts as missing.
        own = own.dropna(subset=columns)
        return gather(own[columns].to_numpy(float), zone_index(market, days, slots, own))

    fits = {}
    if rows.coefficients is not None:
        fits["range"] = spread(rows.coefficients, ["range_low", "range_high"])
        for model, columns in _FIT_COLUMNS.items():
            own = rows.coefficients[rows.coefficients["model"] == model]
            sides = [spread(own[own["side"] == side.value], columns) for side in (Side.SELL, Side.BUY)]
            fits[f"{model}-coef"] = np.stack(sides, axis=3)
    if rows.prices is not None:
        for model in _FIT_COLUMNS:
            fits[f"{model}-price"] = spread(rows.prices[rows.prices["model"] == model], ["price"])[..., 0]
    return fits
