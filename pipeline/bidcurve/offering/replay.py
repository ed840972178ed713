"""What an offer would have earned in the auction that took place."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from bidcurve.arrays import Floats
from bidcurve.curves import StepCurve, cross
from bidcurve.markets import GapRule


@dataclass(frozen=True, eq=False)
class ReplayAuction:
    """One period without the firm, and the MW that each of the firm's blocks brings to it."""

    rivals: StepCurve
    demand: StepCurve
    mw: Floats


@dataclass(frozen=True, eq=False)
class Replayed:
    """One value a period. `margin` is the firm's profit in price * MW. Where nothing clears, `price` is NaN."""

    price: Floats
    volume_mw: Floats
    margin: Floats


def replay(auctions: Sequence[ReplayAuction], prices: Floats, cost: Floats, gap_rule: GapRule = "midpoint") -> Replayed:
    """Clear each period with the firm's blocks at `prices`. Offers at the market price share it pro rata.

    >>> auction = ReplayAuction(StepCurve.sell([50], [100]), StepCurve.buy([99], [60]), np.array([80.0]))
    >>> result = replay([auction], np.array([[45.0]]), np.array([[40.0]]))
    >>> result.price.tolist(), result.margin.tolist()
    ([45.0], [300.0])
    """
    result = Replayed(np.full(len(auctions), np.nan), np.zeros(len(auctions)), np.zeros(len(auctions)))
    for t, auction in enumerate(auctions):
        supply = auction.rivals + StepCurve.sell(prices[t], auction.mw)
        crossing = cross(supply, auction.demand, gap_rule)
        if np.isnan(crossing.price):
            continue
        tied = supply.steps[supply.prices == crossing.price].sum()
        share = np.clip(1 - (supply(crossing.price) - crossing.volume_mw) / tied, 0, 1) if tied > 0 else 0.0
        sold = auction.mw * np.where(prices[t] == crossing.price, share, prices[t] < crossing.price)
        result.price[t], result.volume_mw[t] = crossing.price, crossing.volume_mw
        result.margin[t] = sold @ (crossing.price - cost[t])
    return result


def block_auction(rivals: StepCurve, mw: Floats, demand_mw: float, displacement_mw: float, cap: float) -> ReplayAuction:
    """The paper's test market: inelastic demand, and supply moved left by what is withdrawn on an average day."""
    return ReplayAuction(rivals, StepCurve.buy([cap], [max(demand_mw + displacement_mw, 0.0)]), mw)


def standing_mw(effective: StepCurve, cost: Floats, mw: Floats) -> Floats:
    """What each block holds of the firm's effective curve, which lacks the offers that the auction withdrew.

    A step goes to the block nearest in price. Blocks of one price share it by their size.

    >>> standing_mw(StepCurve.sell([0, 38, 45], [10, 20, 40]), np.array([0, 40, 40.0]), np.array([10, 75, 25.0]))
    array([10., 45., 15.])
    """
    levels, level = np.unique(cost, return_inverse=True)
    standing = np.bincount(
        np.searchsorted((levels[1:] + levels[:-1]) / 2, effective.prices), effective.steps, len(levels)
    )
    offered = np.bincount(level, mw)[level]
    return np.asarray(standing[level] * np.divide(mw, offered, out=np.zeros(len(mw)), where=offered > 0))
