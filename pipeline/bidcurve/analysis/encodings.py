"""How closely three continuous forms follow a step curve (Mestre et al., 2022, Table 3)."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np
import pandas as pd

from bidcurve.arrays import Floats
from bidcurve.curves import EncodedCurve, StepCurve

_MOST_HINGES = 16
_GRID = 2000


def _heights(knots: Floats, x: Floats, y: Floats) -> Floats:
    hats = np.column_stack([np.interp(x, knots, row) for row in np.eye(len(knots))])
    return np.asarray(np.linalg.lstsq(hats, y)[0])


def linear_hinges(x: Floats, y: Floats) -> EncodedCurve:
    """A least-squares piecewise linear fit to points with rising `x`.

    Hinges are added where the error is largest. Their number is the one that does best on every other point,
    which the fit has not seen.
    """
    knots, best = x[[0, -1]], (np.inf, x[[0, -1]])
    for _ in range(_MOST_HINGES - 1):
        error = np.interp(x, knots, _heights(knots, x[::2], y[::2])) - y
        best = min(best, (float(np.mean(error[1::2] ** 2)), knots), key=lambda scored: scored[0])
        knots = np.union1d(knots, x[::2][np.argmax(np.abs(error[::2]) * ~np.isin(x[::2], knots))])
    return EncodedCurve(best[1], _heights(best[1], x, y))


def compare_encodings(curves: Iterable[StepCurve], low: float, high: float) -> pd.DataFrame:
    """The least, mean and greatest RMSE and MAE in MW over the curves, at even prices from `low` to `high`.

    `x-model` joins the curve's corners with straight lines, as Ziel and Steinert do.
    """
    prices, rows = np.linspace(low, high, _GRID), []
    for curve in (curve for curve in curves if len(curve)):
        truth = curve(prices)
        forms = {
            "linear-hinges": linear_hinges(prices, truth),
            "x-model": EncodedCurve(curve.prices, curve.quantities),
            "eoc": EncodedCurve.from_steps(curve),
        }
        for name, form in forms.items():
            error = form(prices) - truth
            rows.append((curve.side.value, name, len(form), np.sqrt(np.mean(error**2)), np.abs(error).mean()))
    groups = pd.DataFrame(rows, columns=["side", "model", "knots", "rmse", "mae"]).groupby(
        ["side", "model"], sort=False
    )
    measures = {f"{name}_{how}": (name, how) for name in ("rmse", "mae") for how in ("min", "mean", "max")}
    return groups.agg(curves=("knots", "size"), knots=("knots", "mean"), **measures).reset_index()
