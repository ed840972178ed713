"""Limit prices for a plan's bids, kept only where they pay after the imbalance that they cause.

The auctions of a day clear apart, so one period's bids change what clears in that period alone. For each
scenario and each volume there, the rest of the day is run to find the profit. The limits that make the most of
those profits follow from a dynamic programme over the slices. Each period has one turn, so this finds a good set
of bids and not a proven best.
"""

from __future__ import annotations

import numpy as np

from bidcurve.arrays import Floats, Ints, compiled_fast
from bidcurve.offering.residual import PRICE_DECIMALS, ResidualScenarios
from bidcurve.offering.storage.bids import Bids, penalty_prices, settle
from bidcurve.offering.storage.store import Store, follow

#: Slices on each side of 0, and limits tried for each slice.
_SLICES, _LIMITS = 5, 16
#: A limit must gain this many standard errors over the scenarios, or it would fit their noise.
_STANDARD_ERRORS = 1.5


@compiled_fast
def _margins_from(store: Store, edges: Floats, prices: Floats, fines: Floats, cleared: Ints, first: int) -> Floats:
    """What `settle` pays from period `first` on, for each scenario and each edge that may clear in that period."""
    margins, last = np.zeros((len(cleared), edges.shape[1])), edges.shape[1] - 1
    for s in range(len(cleared)):
        before = store.start_mwh
        for t in range(first):
            before = follow(store, t, before, edges[t, cleared[s, t]])[1]
        for tried in range(edges.shape[1]):
            level, margin = before, 0.0
            for t in range(first, store.periods):
                edge = tried if t == first else cleared[s, t]
                delivered, level = follow(store, t, level, edges[t, edge])
                paid = delivered * prices[s, t, edge]
                if delivered != edges[t, edge]:
                    # The price of the delivered volume is read between the edges around it.
                    at = 1
                    while at < last and edges[t, at] < delivered:
                        at += 1
                    share = (delivered - edges[t, at - 1]) / max(edges[t, at] - edges[t, at - 1], 1e-12)
                    other = prices[s, t, at - 1] + share * (prices[s, t, at] - prices[s, t, at - 1])
                    paid = min(paid, delivered * other) - fines[s, t] * abs(delivered - edges[t, edge])
                margin += paid - store.wear / store.one_way * max(delivered, 0.0)
            margins[s, tried] = margin
    return margins


def _rising_choice(gains: Floats) -> Ints:
    """For each row of `gains` a column, none left of the one before, with the greatest sum."""
    best = gains.copy()
    for row in range(1, len(best)):
        best[row] += np.maximum.accumulate(best[row - 1])
    chosen, end = np.empty(len(best), np.int64), best.shape[1]
    for row in reversed(range(len(best))):
        chosen[row] = best[row, :end].argmax()
        end = chosen[row] + 1
    return chosen


def _search(store: Store, plan_mw: Floats, residual: ResidualScenarios, penalty: float, tick: float) -> Bids:
    edges = np.sort(np.column_stack([np.tile(store.volumes(_SLICES), (store.periods, 1)), plan_mw]))
    prices, fines = residual.prices_for(edges), penalty_prices(residual, penalty)
    # A slice is thin, so it is taken to clear whole if the price at its middle reaches its limit.
    middle = (prices[..., 1:] + prices[..., :-1]) / 2
    as_planned = np.where(edges[:, 1:] <= plan_mw[:, None], -np.inf, np.inf)
    limits = as_planned.copy()
    cleared = (middle >= limits).sum(axis=2)
    # More limits are tried in the tails, where they are likeliest to pay.
    levels = (1 - np.cos(np.linspace(0, np.pi, _LIMITS + 2)[1:-1])) / 2
    finite = (np.rint(np.quantile(middle, levels, axis=(0, 2)) / tick) * tick).round(PRICE_DECIMALS)
    for t in reversed(range(store.periods)):
        tried = np.concatenate([[-np.inf], finite[:, t], [np.inf]])
        worth = np.diff(_margins_from(store, edges, prices, fines, cleared, t))
        taken = (middle[:, t, :, None] >= tried).astype(float) - (as_planned[t, :, None] < 0)
        changes = worth[..., None] * taken
        gains = changes.mean(axis=0) - _STANDARD_ERRORS * changes.std(axis=0) / np.sqrt(len(changes))
        # It must also earn a tick on its slice, or the slice stays as planned.
        gains -= (tick * np.diff(edges[t]) + 1e-9)[:, None] * (tried != as_planned[t, :, None])
        limits[t] = tried[_rising_choice(gains)]
        cleared[:, t] = (middle[:, t] >= limits[t]).sum(axis=1)
    return Bids(edges, limits)


def best_bids(store: Store, plan_mw: Floats, residual: ResidualScenarios, penalty: float, tick: float) -> Bids:
    """Bids with limits if they earn more over the scenarios than the plan at any price, and else that."""
    choices = Bids.at_any_price(plan_mw), _search(store, plan_mw, residual, penalty, tick)
    return max(choices, key=lambda bids: float(settle(store, bids, residual, penalty).margin.sum()))
