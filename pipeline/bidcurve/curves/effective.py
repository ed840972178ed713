"""Effective bids: what was matched, extended by what was offered beyond it (Vazquez, Rodilla and Batlle).

Offers with complex conditions can be withdrawn although their price was low enough, so the offered curves
do not cross at the price. The matched curves do, but they end there.
"""

from __future__ import annotations

import numpy as np
import pandas as pd

from bidcurve.arrays import Bools, Floats, Ints
from bidcurve.curves.batch import AUCTION_KEY
from bidcurve.curves.encoded import QUANTITY_TOLERANCE

#: Kinds of offer that can be matched in a period whose price is below their own.
_CONDITIONAL = ["block", "exclusive", "scalable"]


def effective_bids(bids: pd.DataFrame) -> pd.DataFrame:
    """The rows of `bids` that make up the effective curves, with their effective `quantity_mw`.

    On each side of each auction these are the matched rows, the offered rows beyond the last matched price,
    and the unmatched rest of the offers at that price. A side with nothing matched keeps all its offers.
    No price but the bids' own is used. Other columns are kept, so one firm's rows give that firm's share.
    """
    matched = (bids["status"] == "matched").to_numpy()
    if not matched.any():
        return bids
    sells = (bids["side"] == "sell").to_numpy()
    curve = 2 * bids.groupby(AUCTION_KEY, sort=False, observed=True).ngroup().to_numpy() + sells
    mw = bids["quantity_mw"].to_numpy(dtype=np.float64)
    # With purchases negated, merit order rises on both sides.
    merit = np.where(sells, 1.0, -1.0) * bids["price"].to_numpy()
    last = np.full(curve.max() + 1, -np.inf)
    taken = matched & (mw > 0)
    np.maximum.at(last, curve[taken], merit[taken])

    effective = np.where(matched | (merit > last[curve]), mw, 0.0)
    marginal = np.flatnonzero(merit == last[curve])
    owner = bids["unit"].iloc[marginal] if "unit" in bids else np.zeros(len(marginal))
    effective[marginal] += _unmatched_rest(
        curve[marginal], pd.factorize(owner, use_na_sentinel=False)[0], matched[marginal], mw[marginal]
    )
    if "kind" in bids and "unit" in bids:
        rows = np.flatnonzero(bids["kind"].isin(_CONDITIONAL) & bids["unit"].notna())
        bidder = _bidders(curve[rows], pd.factorize(bids["unit"].iloc[rows])[0])
        effective[rows] = _counted_once(bidder, matched[rows], mw[rows], effective[rows])
    return bids.assign(quantity_mw=effective)[effective > QUANTITY_TOLERANCE]


def _bidders(curve: Ints, owner: Ints) -> Ints:
    return np.unique(curve * (owner.max(initial=0) + 1) + owner, return_inverse=True)[1]


def _counted_once(bidder: Ints, matched: Bools, mw: Floats, effective: Floats) -> Floats:
    """A matched block is listed at an extreme price. Its own offer must not extend the curve as well."""
    extension = np.where(matched, 0.0, effective)
    twice = np.bincount(bidder, effective - np.where(matched, 0.0, mw)).clip(min=0)[bidder]
    total = np.bincount(bidder, extension)[bidder]
    share = np.divide(twice, total, out=np.zeros(len(mw)), where=total > 0).clip(max=1)
    return np.asarray(effective - extension * share)


def _unmatched_rest(curve: Ints, owner: Ints, matched: Bools, mw: Floats) -> Floats:
    """Offered less matched MW at each curve's last matched price, put on the offers that were left over."""
    net = np.where(matched, -mw, mw)
    bidder = _bidders(curve, owner)
    offered = np.where(matched, 0.0, mw)
    # Netting by unit keeps a price-taking flow, which has no offered twin, from cancelling another's offer.
    left = np.bincount(bidder, net).clip(min=0)[bidder]
    total = np.bincount(bidder, offered)[bidder]
    rest: Floats = np.divide(offered * left, total, out=np.zeros(len(mw)), where=total > 0)
    return rest
