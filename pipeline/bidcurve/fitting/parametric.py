"""LinX and LogX: price as a linear or a logistic function of quantity (Ciarreta et al., eqs. 1 to 4).

A curve is fitted on its steps within a range of prices. What is bid beyond the range on the price-taking
side makes the flat part: supply at the bottom of the range, and demand at its top.
"""

from __future__ import annotations

import os
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from enum import StrEnum
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.special import expit, logit

from bidcurve.arrays import Floats, Ints, compiled
from bidcurve.curves import CurveBatch, Side
from bidcurve.fitting.logistic import fit_scaled

#: The names of each model's coefficients.
COEFFICIENTS_OF = {"linx": ["c0", "c1"], "logx": ["c0", "c1", "c2", "c3"]}

_LINE_POINTS, _LOGISTIC_POINTS = 2, 5
_CURVES_A_TASK = 256


class FitStatus(StrEnum):
    FITTED = "fitted"
    NOT_CONVERGED = "not-converged"
    LINEAR_FALLBACK = "linear-fallback"
    TOO_THIN = "too-thin"


@dataclass(frozen=True, eq=False)
class Fits:
    """Fitted inverse curves of one side. `coefficients` has a row (c0, c1, c2, c3) for each.

    A logistic is c0 + c1 / (1 + exp(-c2 (Q - c3))), with c1 > 0 so that each has one spelling. A line is
    c0 + c1 Q, and has NaN for c2 and c3. A row of NaN is no fit. Up to `flat_mw` the price is `flat_price`.
    """

    side: Side
    coefficients: Floats
    flat_mw: Floats
    flat_price: Floats
    n_points: Ints
    sse: Floats
    status: NDArray[Any]

    @classmethod
    def from_coefficients(
        cls, side: Side, coefficients: ArrayLike, flat_price: ArrayLike, flat_mw: ArrayLike = 0.0
    ) -> Fits:
        """Curves from rows of two or four coefficients, such as forecast ones.

        No price passes `flat_price`: give the floor for supply and the cap for demand.
        """
        given = np.atleast_2d(np.asarray(coefficients, float))
        n = len(given)
        rows = np.column_stack([given, np.full((n, 4 - given.shape[1]), np.nan)])
        status = np.where(np.isnan(rows[:, :2]).any(axis=1), FitStatus.TOO_THIN.value, FitStatus.FITTED.value)
        flat = (np.broadcast_to(np.asarray(values, float), n).copy() for values in (flat_mw, flat_price))
        return cls(side, rows, next(flat), next(flat), np.zeros(n, np.int64), np.full(n, np.nan), status.astype(object))

    @property
    def is_line(self) -> NDArray[np.bool_]:
        return np.asarray(np.isnan(self.coefficients[:, 2]))

    def _criterion(self, penalty: Floats | float) -> Floats:
        n = np.where(self.n_points > 0, self.n_points, np.nan)
        variance = np.maximum(self.sse / n, np.finfo(float).tiny)
        return np.asarray(n * (np.log(2 * np.pi * variance) + 1) + penalty * np.where(self.is_line, 2, 4))

    @property
    def aic(self) -> Floats:
        """-2 log L + 2 k under Gaussian errors, with k the number of coefficients."""
        return self._criterion(2.0)

    @property
    def bic(self) -> Floats:
        """-2 log L + k log n."""
        return self._criterion(np.log(self.n_points.clip(min=1)))

    def sloped(self, quantity: ArrayLike) -> Floats:
        """The fitted function without its flat part. The last axis of `quantity` runs over the curves."""
        q, (c0, c1, c2, c3) = np.asarray(quantity, float), self.coefficients.T
        return np.asarray(c0 + c1 * np.where(self.is_line, q, expit(c2 * (q - c3))))

    def price_at(self, quantity: ArrayLike) -> Floats:
        """The price at a quantity, flat part included."""
        limit = np.maximum if self.side == Side.SELL else np.minimum
        sloped = limit(self.sloped(quantity), self.flat_price)
        return np.where((np.asarray(quantity) <= self.flat_mw) & ~np.isnan(sloped), self.flat_price, sloped)

    def quantity_at(self, price: ArrayLike) -> Floats:
        """The inverse of `price_at`. It is infinite beyond a logistic's far asymptote."""
        p, (c0, c1, c2, c3) = np.asarray(price, float), self.coefficients.T
        with np.errstate(divide="ignore", invalid="ignore"):
            share = (p - c0) / c1
            quantity = np.maximum(np.where(self.is_line, share, c3 + logit(share.clip(0, 1)) / c2), self.flat_mw)
        return np.where(p < self.flat_price if self.side == Side.SELL else p > self.flat_price, 0.0, quantity)

    def take(self, rows: ArrayLike) -> Fits:
        """The fits at these positions, or under this mask."""
        index = np.asarray(rows)
        return Fits(self.side, *(values[index] for name, values in vars(self).items() if name != "side"))

    def __len__(self) -> int:
        return len(self.coefficients)


@compiled
def _scale(
    offsets: Ints, prices: Floats, totals: Floats, low: Floats, high: Floats
) -> tuple[Ints, Floats, Floats, Floats]:
    kept, x, y = np.zeros(len(offsets), np.int64), np.empty(len(prices)), np.empty(len(prices))
    frames, end = np.zeros((len(offsets) - 1, 4)), 0
    for k in range(len(frames)):
        first, last = offsets[k], offsets[k + 1] - 1
        while first <= last and prices[first] < low[k]:
            first += 1
        while last >= first and prices[last] > high[k]:
            last -= 1
        if last > first and totals[last] != totals[first]:
            q0, dq, p0, dp = totals[first], totals[last] - totals[first], prices[first], prices[last] - prices[first]
            frames[k, 0], frames[k, 1], frames[k, 2], frames[k, 3] = q0, dq, p0, dp
            for at in range(first, last + 1):
                x[end], y[end] = (totals[at] - q0) / dq, (prices[at] - p0) / dp
                end += 1
        kept[k + 1] = end
    return kept, x[:end], y[:end], frames


@dataclass(frozen=True, eq=False)
class ScaledPoints:
    """Each curve's steps within its range, scaled so that both axes rise from 0 to 1.

    A row of `frames` is (q0, dq, p0, dp): quantity is q0 + dq x, and price is p0 + dp y.
    """

    offsets: Ints
    x: Floats
    y: Floats
    frames: Floats

    @classmethod
    def of(cls, curves: CurveBatch, low: ArrayLike, high: ArrayLike) -> ScaledPoints:
        bounds = (np.broadcast_to(np.asarray(bound, float), len(curves)).copy() for bound in (low, high))
        return cls(*_scale(curves.offsets, curves.prices, curves.quantities, *bounds))


def _lines(curves: CurveBatch, points: ScaledPoints, low: ArrayLike, high: ArrayLike) -> Fits:
    n = np.diff(points.offsets)
    enough = n >= _LINE_POINTS
    coefficients, sse = np.full((len(n), 2), np.nan), np.full(len(n), np.nan)
    if enough.any():
        x, y, count, starts = points.x, points.y, n[enough], points.offsets[:-1][enough]
        sx, sy, sxx, sxy, syy = (np.add.reduceat(terms, starts) for terms in (x, y, x * x, x * y, y * y))
        slope = (sxy - sx * sy / count) / (sxx - sx * sx / count)
        intercept = (sy - slope * sx) / count
        q0, dq, p0, dp = points.frames[enough].T
        coefficients[enough] = np.column_stack([p0 + dp * (intercept - slope * q0 / dq), dp * slope / dq])
        sse[enough] = (syy - intercept * sy - slope * sxy).clip(min=0) * dp**2
    flat_price = np.broadcast_to(np.asarray(low if curves.side == Side.SELL else high, float), len(n))
    levels, column = np.unique(flat_price, return_inverse=True)
    flat_mw = curves.sample(levels)[np.arange(len(n)), column]
    return replace(Fits.from_coefficients(curves.side, coefficients, flat_price, flat_mw), n_points=n, sse=sse)


def fit_linx(curves: CurveBatch, low: ArrayLike, high: ArrayLike) -> Fits:
    """Least-squares lines through the steps priced from `low` to `high`: one range, or one for each curve."""
    return _lines(curves, ScaledPoints.of(curves, low, high), low, high)


def _logistics(curves: CurveBatch, low: Floats, high: Floats) -> Fits:
    points = ScaledPoints.of(curves, low, high)
    fits = _lines(curves, points, low, high)
    fits.status[fits.n_points >= _LINE_POINTS] = FitStatus.LINEAR_FALLBACK.value
    enough = fits.n_points >= _LOGISTIC_POINTS
    used = np.repeat(enough, fits.n_points)
    offsets = np.append(0, fits.n_points[enough].cumsum())
    a, b, k, m, sse, converged = fit_scaled(offsets, points.x[used], points.y[used]).T
    q0, dq, p0, dp = points.frames[enough].T
    fits.coefficients[enough] = np.column_stack([p0 + dp * a, dp * b, k / dq, q0 + dq * m])
    fits.sse[enough] = sse * dp**2
    fits.status[enough] = np.where(converged > 0, FitStatus.FITTED.value, FitStatus.NOT_CONVERGED.value)
    return fits


def fit_logx(curves: CurveBatch, low: ArrayLike, high: ArrayLike, threads: int | None = None) -> Fits:
    """Bounded least-squares logistics, on all cores by default. A curve of under five steps gets a line."""
    lows, highs = (np.broadcast_to(np.asarray(bound, float), len(curves)) for bound in (low, high))

    def fit_part(start: int) -> Fits:
        rows = slice(start, start + _CURVES_A_TASK)
        offsets = curves.offsets[start : start + _CURVES_A_TASK + 1]
        knots = slice(offsets[0], offsets[-1])
        part = CurveBatch(curves.side, offsets - offsets[0], curves.prices[knots], curves.quantities[knots])
        return _logistics(part, lows[rows], highs[rows])

    with ThreadPoolExecutor(threads or os.cpu_count()) as pool:
        parts = [vars(part) for part in pool.map(fit_part, range(0, max(len(curves), 1), _CURVES_A_TASK))]
    return Fits(curves.side, *(np.concatenate([part[name] for part in parts]) for name in parts[0] if name != "side"))


def fitting_range(prices: ArrayLike, floor: float, cap: float, margin: float = 0.1) -> tuple[float, float]:
    """The prices to fit on, given past clearing prices: their 1st to 99th percentile, widened on each side.

    The widening is `margin` times that span, or times the typical price where prices hardly move.

    >>> fitting_range([0, 0, 40, 80, 80], floor=-10, cap=4000)
    (-8.0, 88.0)
    """
    seen = np.asarray(prices, float)
    seen = seen[np.isfinite(seen)]
    if not len(seen):
        return floor, cap
    low, middle, high = np.quantile(seen, [0.01, 0.5, 0.99])
    room = margin * max(high - low, abs(middle), 1e-3 * (cap - floor))
    return float(max(floor, round(low - room, 2))), float(min(cap, round(high + room, 2)))
