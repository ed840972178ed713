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
    if not (bids["status"] == "matched").any():
        return np.full(len(crossings), np.nan)
    sales = bids[(bids["side"] == "sell") & (bids["kind"] != "flow")].reset_index(drop=True)
    sales["auction"] = auction_of(sales, crossings)
    sales["clearing"] = crossings["price"].to_numpy()[sales["auction"]]
    matched = sales["status"] == "matched"
    unmatched, below = sales["quantity_mw"].where(~matched, -sales["quantity_mw"]), sales["price"] < sales["clearing"]
    if (conditional := is_conditional(sales)).any():
        rows = sales[conditional]
        beyond = ~below.to_numpy()[conditional]
        unmatched[conditional] = unmatched_mw(rows, rows["auction"].to_numpy(), rows["price"].to_numpy(), beyond)
    # Rows of unknown kind may hide imports, which have no offered twin, so those are netted price by price.
    level, unmatched = sales["price"].where(sales["kind"].isna(), np.inf), unmatched.where(below, 0.0)
    killed = unmatched.groupby([sales["auction"], level]).sum().clip(lower=0).groupby("auction").sum()
    return np.asarray(killed.where(matched.groupby(sales["auction"]).any()).reindex(range(len(crossings))).round(6))


def killed_regression(changes: pd.DataFrame) -> pd.DataFrame:
    """For each `period`, the line of `killed_change_mw` on `net_demand_change_mw` between comparable days."""
    from scipy import stats

    rows = []
    for period, own in changes.dropna().groupby("period"):
        if len(own) >= 3 and own["net_demand_change_mw"].nunique() > 1:
            line = stats.linregress(own["net_demand_change_mw"], own["killed_change_mw"])
            rows.append((period, len(own), line.slope, line.intercept, line.rvalue**2, line.pvalue))
    return pd.DataFrame(rows, columns=["period", "day_pairs", "slope", "intercept_mw", "r_squared", "p_value"])
