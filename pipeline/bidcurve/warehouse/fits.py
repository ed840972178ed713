"""Stored fits, read back as the objects that the maths works with."""

from __future__ import annotations

import numpy as np
import pandas as pd

from bidcurve.curves import Side
from bidcurve.fitting import Fits

COEFFICIENTS = ["c0", "c1", "c2", "c3"]


def fits_from(rows: pd.DataFrame, side: Side) -> Fits:
    """One side's fits, in order, from rows of `curve_fits` for one model."""
    own = rows[rows["side"] == side.value]
    return Fits(
        side,
        own[COEFFICIENTS].to_numpy(float),
        own["flat_mw"].to_numpy(float),
        own["range_low" if side == Side.SELL else "range_high"].to_numpy(float),
        own["n_points"].to_numpy(np.int64),
        own["sse"].to_numpy(float),
        own["status"].to_numpy(object),
    )
