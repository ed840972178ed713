"""Where fitted demand meets fitted supply (Ciarreta et al., section 3)."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
import pandas as pd
from scipy.special import expit

from bidcurve.arrays import Bools, Floats
from bidcurve.curves import CrossingStatus
from bidcurve.fitting.parametric import Fits

#: More MW than any market trades: the far end of the search for a crossing.
FAR_MW = 1e7

NO_FIT = "no-fit"


def bisect(positive: Callable[[Floats], Bools], low: Floats, high: Floats) -> tuple[Floats, Floats]:
    """Narrow each bracket around the point where `positive` turns false."""
    for _ in range(60):
        middle = (low + high) / 2
        below = positive(middle)
        low, high = np.where(below, middle, low), np.where(below, high, middle)
    return low, high


def linear_equilibrium(supply: Floats, demand: Floats) -> tuple[Floats, Floats]:
    """Eq. 5: the price and quantity where lines meet, for rows of (intercept, slope).

    >>> linear_equilibrium(np.array([[-100.0, 0.01]]), np.array([[400.0, -0.015]]))
    (array([100.]), array([20000.]))
    """
    (d0, d1), (c0, c1) = supply.T[:2], demand.T[:2]
    with np.errstate(divide="ignore", invalid="ignore"):
        return (c0 * d1 - c1 * d0) / (d1 - c1), (c0 - d0) / (d1 - c1)


def _slope(fits: Fits) -> Floats:
    _, c1, c2, _ = fits.coefficients.T
    return np.asarray(c1 * np.where(fits.is_line, 1.0, c2))


def equilibria(supply: Fits, demand: Fits) -> pd.DataFrame:
    """The `price`, `volume_mw` and `status` of each pair of fits: `crossed`, `no-crossing` or `no-fit`.

    Two lines that meet beyond their flat parts have a closed form. All else is found by bisection. Curves
    that slope the wrong way, as forecast ones may, count as not crossing.
    """
    zero, far = np.zeros(len(supply)), np.full(len(supply), FAR_MW)

    def excess(quantity: Floats) -> Bools:
        return demand.price_at(quantity) > supply.price_at(quantity)

    below, above = bisect(excess, zero, far)
    # Where one curve jumps, at the end of its flat part, the other sets the price.
    price = (
        np.maximum(supply.price_at(below), demand.price_at(above))
        + np.minimum(supply.price_at(above), demand.price_at(below))
    ) / 2
    line_price, line_volume = linear_equilibrium(supply.coefficients, demand.coefficients)
    interior = supply.is_line & demand.is_line & (line_volume > np.maximum(supply.flat_mw, demand.flat_mw))
    interior &= (line_price > supply.flat_price) & (line_price < demand.flat_price)
    price, volume = np.where(interior, line_price, price), np.where(interior, line_volume, below)

    crossed = excess(zero) & ~excess(far) & (_slope(supply) >= 0) & (_slope(demand) <= 0)
    fitted = ~np.isnan(_slope(supply) + _slope(demand))
    status = np.select([crossed, fitted], [CrossingStatus.CROSSED.value, CrossingStatus.NONE.value], NO_FIT)
    return pd.DataFrame(
        {"price": np.where(crossed, price, np.nan), "volume_mw": np.where(crossed, volume, np.nan), "status": status}
    )


def proposition_1(supply: Floats, demand: Floats) -> Bools:
    """Whether each pair of logistics, as rows of four coefficients in either spelling, meets exactly once.

    Demand falls (i), supply rises (ii), demand ends below supply (iii) and starts above it (iv). The last
    has the sign of the paper's proof, not that of its statement.
    """
    (b0, b1, b2, b3), (a0, a1, a2, a3) = supply.T, demand.T
    ends_below = a0 + a1 * (a2 > 0) < b0 + b1 * (b2 > 0)
    starts_above = a0 - b0 > b1 * expit(-b2 * b3) - a1 * expit(-a2 * a3)
    return np.asarray((a1 * a2 < 0) & (b1 * b2 > 0) & ends_below & starts_above)
