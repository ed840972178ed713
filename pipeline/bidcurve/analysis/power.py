"""Measures of each seller's market power, for all firms and periods at once."""

from __future__ import annotations

import numpy as np
import pandas as pd

from bidcurve.curves.batch import AUCTION_KEY, auction_of


def _cleared(rows: pd.DataFrame, sells: pd.Series) -> pd.Series:
    """Each sale's matched MW. With no matching, offers below the price clear and those at it share the rest."""
    mw, auction = rows["quantity_mw"].where(sells, 0.0), rows["auction"]
    matched = mw.where(rows["status"] == "matched", 0.0)
    inside, marginal = mw.where(rows["price"] < rows["clearing"], 0.0), mw.where(rows["price"] == rows["clearing"], 0.0)
    left = (rows["volume_mw"] - inside.groupby(auction).transform("sum")) / marginal.groupby(auction).transform("sum")
    return matched.where(matched.groupby(auction).transform("sum") > 0, inside + marginal * left.clip(0, 1).fillna(0))


def market_power(
    bids: pd.DataFrame, crossings: pd.DataFrame, bandwidth: float = 0.1, min_bandwidth: float = 1.0
) -> pd.DataFrame:
    """A row for each auction and each firm that sells in it, from effective `bids` with a `firm` column.

    With p the price and h = max(bandwidth |p|, min_bandwidth), and R the firm's residual demand:

    - `slope` is (R(p + h) - R(p - h)) / 2h, and `elasticity` is slope times p over the firm's cleared MW;
    - `rsi` is all others' supply, imports included, over the cleared volume, and `pivotal` says it is below 1;
    - `hhi` is the sum of the squared shares of the cleared volume, in per cent. Imports and sales of no known
      firm count as many small sellers; `unattributed_share` says how much that is.
    """
    auctions = crossings.dropna(subset="price")[[*AUCTION_KEY, "price", "volume_mw"]].reset_index(drop=True)
    auctions["bandwidth"] = np.maximum(bandwidth * auctions["price"].abs(), min_bandwidth)
    marks = auctions[["price", "volume_mw", "bandwidth"]].rename(columns={"price": "clearing"})
    rows = bids[["side", "status", "price", "quantity_mw", "firm"]].assign(auction=auction_of(bids, auctions))
    rows = rows[rows["auction"] >= 0].reset_index(drop=True).join(marks, on="auction")

    sells, mw = rows["side"] == "sell", rows["quantity_mw"]
    # Rounded, so that a bid priced exactly at an edge does not fall either way by chance.
    low, high = ((rows["clearing"] + sign * rows["bandwidth"]).round(8) for sign in (-1, 1))
    near = np.where(sells, rows["price"].between(low, high, "right"), rows["price"].between(low, high, "left"))
    parts = rows[["auction", "firm"]].assign(
        cleared_mw=_cleared(rows, sells), capacity_mw=mw.where(sells, 0.0), near_mw=mw.where(near, 0.0)
    )
    # Rounding makes the sums independent of the order of the bids.
    totals = parts.drop(columns="firm").groupby("auction").sum().round(7)
    firms = parts[sells].groupby(["auction", "firm"], as_index=False).sum().round(7)
    whole = totals.loc[firms["auction"]].reset_index(drop=True)
    out = auctions.loc[firms["auction"]].reset_index(drop=True).join(firms.drop(columns="near_mw"))

    out["share"] = out["cleared_mw"] / whole["cleared_mw"]
    out["slope"] = (firms["near_mw"] - whole["near_mw"]) / (2 * out["bandwidth"])
    out["elasticity"] = out["slope"] * out["price"] / out["cleared_mw"].where(out["cleared_mw"] > 0)
    out["rsi"] = (whole["capacity_mw"] - out["capacity_mw"]) / out["volume_mw"]
    out["pivotal"] = out["rsi"] < 1 - 1e-9
    out["hhi"] = (100 * out["share"]).pow(2).groupby(out["auction"]).transform("sum")
    out["unattributed_share"] = (1 - out["share"].groupby(out["auction"]).transform("sum")).clip(lower=0)
    return out.drop(columns=["auction", "volume_mw"])
