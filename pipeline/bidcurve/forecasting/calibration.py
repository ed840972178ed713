"""What is learned from a model's past errors: the weights of `best`, and quantiles."""

from __future__ import annotations

import numpy as np
from scipy.ndimage import uniform_filter1d
from scipy.optimize import nnls

from bidcurve.arrays import Floats
from bidcurve.forecasting.features import smoothed

#: The levels of the stored quantiles.
QUANTILES = tuple(level / 100 for level in range(5, 100, 5))

#: Earlier days whose errors are used.
CALIBRATION_DAYS = 56
#: How firmly the weights hold to their priors, in days of evidence.
_PRIOR_DAYS = 20.0


def combination_weights(errors: Floats, prior: Floats) -> Floats:
    """Weights of 0 or more that sum to 1 and make the combined error small, shrunk towards `prior`.

    `errors` has shape (days, slots, members), with NaN where a member or the price is missing.
    """
    prior = np.asarray(prior / prior.sum())
    rows = errors.reshape(-1, len(prior))
    rows = rows[np.isfinite(rows).all(axis=1)]
    size = np.abs(rows).mean(axis=1, keepdims=True)
    if not size.any():
        return np.asarray(prior)
    # Dividing by the root of each row's size turns squared error into about absolute error.
    rows = rows / np.sqrt(size + 0.1 * size.mean())
    rows /= np.sqrt((rows**2).mean() * errors.shape[1])
    pull, total = np.sqrt(_PRIOR_DAYS) * np.eye(len(prior)), np.full((1, len(prior)), 1e4)
    weights = nnls(np.vstack([rows, pull, total]), np.concatenate([np.zeros(len(rows)), pull @ prior, [1e4]]))[0]
    return np.asarray(weights / weights.sum())


def reined_in(forecasts: Floats, errors: Floats) -> Floats:
    """Members' forecasts (..., members), each kept within four typical past `errors` of their median.

    One member that runs wild, as LEAR can after a spike, then cannot carry the mean with it.

    >>> reined_in(np.array([[50.0, 52.0, 900.0]]), np.array([[-2.0, 2.0, 30.0]])).tolist()
    [[50.0, 52.0, 60.0]]
    """
    sizes = np.abs(errors.reshape(-1, errors.shape[-1]))
    sizes = sizes[np.isfinite(sizes).all(axis=1)]
    if forecasts.shape[-1] < 3 or not len(sizes):
        return forecasts
    middle, room = np.median(forecasts, axis=-1, keepdims=True), 4 * np.median(sizes.mean(axis=0))
    return np.where(np.isnan(middle), forecasts, forecasts.clip(middle - room, middle + room))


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
