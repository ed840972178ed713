"""Quantiles, from a model's past errors."""

from __future__ import annotations

import numpy as np
from scipy.ndimage import uniform_filter1d

from bidcurve.arrays import Floats
from bidcurve.forecasting.features import smoothed
from bidcurve.forecasting.quantiles import QUANTILES

#: Changes when the quantiles do, so that stored forecasts are made again.
QUANTILES_VERSION = "2"


def error_quantiles(errors: Floats) -> Floats:
    """The quantiles of the next day's error, with shape (slots, levels), from past errors (days, slots).

    Each error is divided by the size that could have been expected of it: that of its time of day, times that
    of the days just before. The quantiles of those ratios are scaled back by the size expected next. They are
    empirical quantiles of one sample, so they never cross.
    """
    errors = errors[np.isfinite(errors).any(axis=1)]
    seen, sizes = np.isfinite(errors), np.nan_to_num(np.abs(errors))
    typical = sizes.sum() / seen.sum()
    if typical == 0:
        return np.zeros((errors.shape[1], len(QUANTILES)))
    width = 2 * (errors.shape[1] // 24) + 1
    # The mean over all slots counts as five more days, so a few days cannot give a slot a size of nothing.
    profile = uniform_filter1d((sizes.sum(axis=0) + 5 * typical) / (seen.sum(axis=0) + 5), width, mode="nearest")
    daily = (sizes / profile).sum(axis=1) / seen.sum(axis=1)
    spell = 0.4 + 0.6 * smoothed(np.append(1.0, daily), 0.15)
    ratios = errors / profile / spell[:-1, None]
    # Errors within a day go together, so few days understate the spread. This is the usual allowance for that.
    allowance = 1 + 1 / len(errors)
    return np.asarray(allowance * spell[-1] * profile[:, None] * np.quantile(ratios[seen], QUANTILES))
