"""`best`: its members' forecasts, weighted by their past errors."""

from __future__ import annotations

from datetime import date

import numpy as np
from scipy.optimize import nnls

from bidcurve.arrays import Floats
from bidcurve.forecasting.point import Point, Points, calibration_days, past_points, within_limits
from bidcurve.forecasting.registry import MEMBERS
from bidcurve.markets import Market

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


def _blend(forecasts: Floats, weights: Floats) -> Floats:
    """The weighted mean over the last axis, of the members that have a value."""
    # A member with no weight still stands in where it alone has a value.
    present = np.isfinite(forecasts) * (weights + 1e-12)
    total = present.sum(axis=-1)
    return np.asarray((np.nan_to_num(forecasts) * present).sum(axis=-1) / np.where(total > 0, total, np.nan))


def combine(market: Market, day: date, points: Points, actual: Floats) -> tuple[Point, Floats]:
    """`best` for `day`, and what its weights would have given on the calibration days."""
    members = {name: points[day, name] for name in MEMBERS}
    ran = {name: point.prices for name, point in members.items() if point.prices is not None}
    if not ran:
        return members["best:kernel"], actual
    past = np.stack([past_points(points, calibration_days(day), name, actual[0]) for name in ran], axis=-1)
    errors = (actual[..., None] - past)[:, :, np.isfinite(actual).any(axis=(0, 1))]
    weights = combination_weights(errors.reshape(len(actual), -1, len(ran)), np.array([MEMBERS[name] for name in ran]))
    today, past = (reined_in(each, errors) for each in (np.stack(list(ran.values()), axis=-1), past))
    shares = dict(zip(ran, weights, strict=True))
    parts = [
        f"{name.removeprefix('best:')} " + (f"{shares[name]:.2f}" if name in ran else f"left out ({point.note})")
        for name, point in members.items()
    ]
    prices = within_limits(market, day, _blend(today, weights))
    return Point(prices, ", ".join(parts), members[next(iter(ran))].zones), _blend(past, weights)
