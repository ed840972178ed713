"""Which offers OMIE's matched blocks and scalable orders came from.

Their matched steps are listed with their own size but at an extreme price, so the price does not tell.
"""

from __future__ import annotations

import numpy as np
import pandas as pd

from bidcurve.arrays import Bools, Floats, Ints

#: Kinds of offer that can be matched in a period whose price is below their own.
_CONDITIONAL = ["block", "exclusive", "scalable"]


def is_conditional(bids: pd.DataFrame) -> Bools:
    return bids["kind"].isin(_CONDITIONAL).to_numpy(bool) if "kind" in bids else np.zeros(len(bids), bool)


def _groups(*keys: np.ndarray) -> Ints:
    table = pd.DataFrame(dict(enumerate(keys)))
    return np.asarray(table.groupby(list(table.columns), sort=False).ngroup().to_numpy())


def _net(mw: Floats, matched: Bools, group: Ints, among: Bools) -> Floats:
    """What is left of each row once the matched and offered rows of each group have cancelled, first rows first."""
    active = np.where(among, mw, 0.0)
    own, opposite = 2 * group + matched, 2 * group + ~matched
    before = pd.Series(active).groupby(own).cumsum().to_numpy() - active
    available = np.bincount(own, active, 2 * group.max() + 2)[opposite]
    return np.asarray((mw - (available - before).clip(0, active)).round(9))


def unmatched_mw(rows: pd.DataFrame, curve: Ints, merit: Floats, beyond: Bools) -> Floats:
    """For conditional `rows`, the MW of each offer that no matched row accounts for. Matched rows get 0.

    `merit` rises along each `curve`, and `beyond` marks the offers at or past its last matched price.
    Without unit codes, all offers of a kind are taken for one bidder's, and only their sizes tell them apart.
    """
    if rows.empty:
        return np.zeros(0)
    order = np.argsort(merit, kind="stable")
    rows, curve, merit, beyond = rows.iloc[order], curve[order], merit[order], beyond[order]
    matched, size = (rows["status"] == "matched").to_numpy(), rows["quantity_mw"].to_numpy(np.float64)
    unit = pd.factorize(rows["unit"])[0] if "unit" in rows else np.full(len(rows), -1)
    scalable = (rows["kind"] == "scalable").to_numpy()
    bidder = _groups(curve, unit, pd.factorize(rows["kind"])[0])
    # One unit's scalable order fills from its cheapest step. Any other offer is best known by its price and size.
    unordered = ~scalable | (unit < 0)
    clues = [
        (_groups(bidder, merit, size), unordered),
        (_groups(bidder, size), unordered),
        (_groups(bidder, merit), ~scalable & (unit >= 0)),
        # A scalable step below the price is matched whole or not at all, so a part of one comes from beyond.
        (bidder, scalable & (unit < 0) & (matched | beyond)),
        (bidder, np.ones(len(rows), bool)),
    ]
    left = size
    for group, among in clues:
        left = _net(left, matched, group, among)
    return np.asarray(np.where(matched, 0.0, left)[np.argsort(order)])
