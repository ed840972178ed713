"""The exact crossing of a supply and a demand curve.

A price clears if the step of supply there overlaps the step of demand there. Three cases need a rule:

- Tie: both curves have a step at the price. The volume is the largest that both sides accept.
- Gap: a whole interval of prices clears the same volume. The price is its midpoint, or its lowest point
  in markets that say so.
- No crossing: a side is empty, or the cheapest sale is dearer than the dearest purchase. The price is NaN.
"""

from __future__ import annotations

from dataclasses import dataclass
from enum import StrEnum

import numpy as np

from bidcurve.arrays import Floats, Ints, compiled
from bidcurve.curves.encoded import QUANTITY_TOLERANCE
from bidcurve.curves.step import Side, StepCurve
from bidcurve.markets import GapRule


class CrossingStatus(StrEnum):
    CROSSED = "crossed"
    GAP = "gap"
    NONE = "no-crossing"


@dataclass(frozen=True)
class Crossing:
    """Where two curves meet. Every price from `low` to `high` clears `volume_mw`."""

    price: float
    volume_mw: float
    low: float
    high: float
    status: CrossingStatus


@compiled
def _cross_one(sp: Floats, sq: Floats, dp: Floats, dq: Floats) -> tuple[float, float, float]:
    low = high = np.nan
    volume = 0.0
    i = j = 0
    while i < len(sp) or j < len(dp):
        price = min(sp[i] if i < len(sp) else np.inf, dp[j] if j < len(dp) else np.inf)
        supply_below = sq[i - 1] if i else 0.0
        demand = dq[j] if j < len(dp) else 0.0
        if supply_below > demand + QUANTITY_TOLERANCE:
            break
        if i < len(sp) and sp[i] == price:
            i += 1
        if j < len(dp) and dp[j] == price:
            j += 1
        supply = sq[i - 1] if i else 0.0
        demand_above = dq[j] if j < len(dp) else 0.0
        if supply >= demand_above - QUANTITY_TOLERANCE:
            if np.isnan(low):
                low = price
            high = price
            volume = max(volume, min(supply, demand))
    if volume <= QUANTITY_TOLERANCE:
        return np.nan, np.nan, 0.0
    return low, high, volume


@compiled
def cross_ragged(so: Ints, sp: Floats, sq: Floats, do: Ints, dp: Floats, dq: Floats) -> Floats:
    """Rows of (low, high, volume) for curves laid end to end, given as offsets, prices and quantities."""
    out = np.empty((len(so) - 1, 3))
    for k in range(len(out)):
        s, d = slice(so[k], so[k + 1]), slice(do[k], do[k + 1])
        out[k, 0], out[k, 1], out[k, 2] = _cross_one(sp[s], sq[s], dp[d], dq[d])
    return out


def settle(low: Floats, high: Floats, gap_rule: GapRule) -> tuple[Floats, list[CrossingStatus]]:
    """The price and status of each interval of clearing prices."""
    kinds = (CrossingStatus.CROSSED, CrossingStatus.GAP, CrossingStatus.NONE)
    status = [kinds[code] for code in np.where(np.isnan(low), 2, high > low)]
    return (low if gap_rule == "lowest" else (low + high) / 2), status


def cross(supply: StepCurve, demand: StepCurve, gap_rule: GapRule = "midpoint") -> Crossing:
    """Clear one auction.

    >>> cross(StepCurve.sell([10, 30], [100, 100]), StepCurve.buy([50], [150])).price
    30.0
    >>> cross(StepCurve.sell([10, 30], [100, 100]), StepCurve.buy([50], [100])).price
    20.0
    """
    if (supply.side, demand.side) != (Side.SELL, Side.BUY):
        raise ValueError(f"expected a sell curve and then a buy curve, got {supply.side} and {demand.side}")
    for curve in (supply, demand):
        if (curve.steps < -QUANTITY_TOLERANCE).any():
            raise ValueError(f"expected a monotone {curve.side} curve, got a step of {curve.steps.min():g} MW")
    arrays = (supply.prices, supply.quantities, demand.prices, demand.quantities)
    low, high, volume = _cross_one(*(np.array(array) for array in arrays))
    price, status = settle(np.array([low]), np.array([high]), gap_rule)
    return Crossing(float(price[0]), volume, low, high, status[0])
