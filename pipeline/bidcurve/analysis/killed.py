"""Killed offers: cheap enough to clear, but withdrawn by their conditions (Vazquez, Rodilla and Batlle, 3 and 4.2).

Residual demand from a comparable day assumes that the same offers will be killed again.
"""

from __future__ import annotations

import numpy as np
import pandas as pd

from bidcurve.arrays import Floats
from bidcurve.curves.batch import auction_of
from bidcurve.curves.conditional import is_conditional, unmatched_mw


def killed_supply(bids: pd.DataFrame, crossings: pd.DataFrame) -> Floats:
    """For each row of `crossings`, the MW offered below its price and not matched. NaN where nothing is matched."""
    if not (matched := (bids["status"] == "matched").to_numpy()).any():
        return np.full(len(crossings), np.nan)
    auction, price, mw = auction_of(bids, crossings), bids["price"].to_numpy(), bids["quantity_mw"].to_numpy(float)
    sales = ((bids["side"] == "sell") & (bids["kind"] != "flow")).to_numpy()
    below, unmatched = price < crossings["price"].to_numpy()[auction], np.where(matched, -mw, mw)
    rows = np.flatnonzero(sales & is_conditional(bids))
    unmatched[rows] = unmatched_mw(bids.iloc[rows], auction[rows], price[rows], ~below[rows])

    unknown = bids["kind"].isna().to_numpy()
    killed = np.bincount(auction, unmatched * (sales & below & ~unknown), len(crossings)).clip(min=0)
    # Rows of unknown kind may hide imports, which have no offered twin, so those are netted price by price.
    rows = np.flatnonzero(sales & below & unknown)
    netted = pd.Series(unmatched[rows]).groupby([auction[rows], price[rows]]).sum().clip(lower=0)
    killed += np.bincount(netted.index.get_level_values(0), netted, len(crossings))
    return np.where(np.bincount(auction, sales & matched, len(crossings)) > 0, killed.round(6), np.nan)


def killed_regression(changes: pd.DataFrame) -> pd.DataFrame:
    """For each `period`, the line of `killed_change_mw` on `net_demand_change_mw` between comparable days."""
    from scipy import stats

    rows = []
    for period, own in changes.dropna().groupby("period"):
        if len(own) >= 3 and own["net_demand_change_mw"].nunique() > 1:
            line = stats.linregress(own["net_demand_change_mw"], own["killed_change_mw"])
            rows.append((period, len(own), line.slope, line.intercept, line.rvalue**2, line.pvalue))
    return pd.DataFrame(rows, columns=["period", "day_pairs", "slope", "intercept_mw", "r_squared", "p_value"])
