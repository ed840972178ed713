"""Checking what a model returns, and laying it out as a `Point`."""

from __future__ import annotations

import numpy as np
from scipy.special import ndtri

from bidcurve.arrays import Floats
from bidcurve.days import DAY
from bidcurve.forecasting.data.history import History
from bidcurve.forecasting.models.prediction import Prediction
from bidcurve.forecasting.point import Point, within_limits
from bidcurve.forecasting.uncertainty.quantiles import QUANTILES


def at_stored_levels(quantiles: Floats, levels: Floats) -> Floats:
    """Turn quantiles (..., levels) into those at `QUANTILES`, in rising order.

    They are linear in the normal score between the given levels and beyond them, so a normal distribution is exact.

    >>> at_stored_levels(np.array([-1.2816, 1.2816]), np.array([0.1, 0.9]))[[0, 1, 9, 14]].round(2).tolist()
    [-1.64, -1.28, 0.0, 0.67]
    """
    given, wanted = ndtri(np.sort(levels)), ndtri(QUANTILES)
    quantiles = np.where(np.isfinite(quantiles).all(axis=-1, keepdims=True), np.sort(quantiles, axis=-1), np.nan)
    below = (np.searchsorted(given, wanted, side="right") - 1).clip(0, len(given) - 2)
    share = (wanted - given[below]) / np.diff(given)[below]
    return np.sort(quantiles[..., below] + share * np.diff(quantiles, axis=-1)[..., below], axis=-1)


def _prices(known: History, prediction: Prediction, reach: int) -> Floats:
    """Return the prices of the days within reach, with shape (days, slots, zones)."""
    prices, shape = np.asarray(prediction.prices, float), (known.slots, len(known.zones))
    if prices.shape == shape:
        later = [] if prediction.later is None else list(np.asarray(prediction.later, float)[: reach - 1])
        if wrong := [day.shape for day in later if day.shape != shape]:
            raise ValueError(f"expected each day of `later` to have shape {shape} (slots, zones), got {wrong[0]}")
        if len(later) + 1 < reach:
            raise ValueError(f"expected prices for the {reach} days that the model reaches, got {len(later) + 1}")
        return np.array([prices, *later])
    if prices.shape == (reach, *shape):
        return prices
    expected = f"{shape} (slots, zones)" if reach == 1 else f"{(reach, *shape)} (days, slots, zones)"
    hint = ". For more days, use `declare_model(reach=...)`" if reach == 1 and prices.shape[1:] == shape else ""
    raise ValueError(f"expected prices of shape {expected}, got {prices.shape}{hint}")


def _quantiles(prediction: Prediction, prices: Floats) -> Floats:
    """Return the model's quantiles at the stored levels, with NaN for the days and the prices that have none."""
    levels = np.asarray(QUANTILES if prediction.quantile_levels is None else prediction.quantile_levels, float)
    if levels.ndim != 1 or not 2 <= len(np.unique(levels)) == len(levels) or not ((levels > 0) & (levels < 1)).all():
        raise ValueError(f"expected two or more different `quantile_levels` between 0 and 1, got {levels.tolist()}")
    given, shape = np.asarray(prediction.quantiles, float), (*prices.shape, len(levels))
    days = given[None] if given.ndim == 3 else given
    if days.shape[1:] != shape[1:]:
        raise ValueError(f"expected quantiles of shape {shape} (days, slots, zones, levels), got {given.shape}")
    quantiles = np.full((*prices.shape, len(QUANTILES)), np.nan)
    quantiles[: len(days)] = at_stored_levels(days[: len(prices)], levels)
    return np.where(np.isnan(prices)[..., None], np.nan, quantiles)


def _in_all_zones(known: History, values: Floats) -> Floats:
    """Hold values (days, slots, zones, ...) within the market's limits, and add NaN for the zones without history."""
    market = known.market
    everywhere = np.full((*values.shape[:2], len(market.zones), *values.shape[3:]), np.nan)
    limited = [within_limits(market, known.day + lead * DAY, day) for lead, day in enumerate(values)]
    everywhere[:, :, [market.zones.index(zone) for zone in known.zones]] = limited
    return everywhere


def as_point(known: History, answer: Prediction | Floats | None, reach: int) -> Point:
    """Check the answer of a model that reaches this many days. A `ValueError` says what was expected."""
    if answer is None:
        raise ValueError("expected prices or a `Prediction`, but the model returned None")
    prediction = answer if isinstance(answer, Prediction) else Prediction(answer)
    prices, count = _prices(known, prediction, reach), known.slots * len(known.zones)
    if prediction.curves and any(len(side) != count for side in prediction.curves):
        raise ValueError(f"expected {count} curves a side, one for each slot and zone")
    everywhere = _in_all_zones(known, prices)
    return Point(
        everywhere[0],
        prediction.note,
        known.zones,
        prediction.curves,
        coefficients=prediction.coefficients,
        later=everywhere[1:] if reach > 1 else None,
        quantiles=None if prediction.quantiles is None else _in_all_zones(known, _quantiles(prediction, prices)),
        demand_only=prediction.demand_only,
    )
