"""Killed offers: cheap enough to clear, but withdrawn by their conditions (Vazquez, Rodilla and Batlle, 3 and 4.2).

Residual demand from a comparable day assumes that the same offers will be killed again.
"""

from __future__ import annotations

import numpy as np
import pandas as pd
from scipy import stats

from bidcurve.arrays import Floats
from bidcurve.curves.batch import auction_of


def killed_supply(bids: pd.DataFrame, crossings: pd.DataFrame) -> Floats:
    """For each row of `crossings`, the MW offered below its price and not matched. NaN where nothing is matched."""
    if not (bids["status"] == "matched").any():
        return np.full(len(crossings), np.nan)
    sales = bids[(bids["side"] == "sell") & (bids["kind"] != "flow")].reset_index(drop=True)
    sales["auction"] = auction_of(sales, crossings)
    sales["clearing"] = crossings["price"].to_numpy()[sales["auction"]]
    matched = sales["status"] == "matched"
    # Matched blocks lose their own price, so known kinds are netted as a whole. Rows of unknown kind may hide
    # imports, which have no offered twin, so those are netted price by price.
    level = sales["price"].where(sales["kind"].isna(), np.inf)
    unmatched = (
        sales["quantity_mw"].where(~matched, -sales["quantity_mw"]).where(sales["price"] < sales["clearing"], 0.0)
    )
    killed = unmatched.groupby([sales["auction"], level]).sum().clip(lower=0).groupby("auction").sum()
    return np.asarray(killed.where(matched.groupby(sales["auction"]).any()).reindex(range(len(crossings))).round(6))


def killed_regression(changes: pd.DataFrame) -> pd.DataFrame:
    """For each `period`, the line of `killed_change_mw` on `net_demand_change_mw` between comparable days."""
    rows = []
    for period, own in changes.dropna().groupby("period"):
        if len(own) >= 3 and own["net_demand_change_mw"].nunique() > 1:
            line = stats.linregress(own["net_demand_change_mw"], own["killed_change_mw"])
            rows.append((period, len(own), line.slope, line.intercept, line.rvalue**2, line.pvalue))
    return pd.DataFrame(rows, columns=["period", "day_pairs", "slope", "intercept_mw", "r_squared", "p_value"])
