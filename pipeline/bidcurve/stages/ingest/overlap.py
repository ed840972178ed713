"""Which rows a later file takes the place of. What it says nothing about is kept."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from bidcurve.arrays import Bools
from bidcurve.markets import Market
from bidcurve.stages.ingest.inventory import UsableFile

_PART = {
    "prices": ["delivery_date", "period", "zone"],
    "drivers": ["delivery_date", "period", "zone", "name"],
    "bids": ["delivery_date", "period", "market_zone", "side"],
}


@dataclass(frozen=True)
class Piece:
    """One file's rows for the days being stored."""

    entry: UsableFile
    rows: pd.DataFrame


def keys(rows: pd.DataFrame, names: list[str]) -> pd.MultiIndex:
    return pd.MultiIndex.from_frame(rows[names].astype({"delivery_date": "datetime64[ms]"}))


def _by_zone(market: Market, parts: pd.DataFrame) -> pd.DataFrame:
    parts = parts.astype({"delivery_date": "datetime64[ms]", "market_zone": "str", "side": "str"})
    return parts.assign(zone=[market.members(name) for name in parts["market_zone"]]).explode("zone")


def covered(market: Market, kind: str, rows: pd.DataFrame, later: Sequence[pd.DataFrame]) -> Bools:
    """Which of `rows` the `later` rows replace.

    Bids replace the same side of the same auction. They also replace both sides of any other auction that
    holds one of their zones, since a zone clears only once.
    """
    part = _PART[kind]
    taken = pd.concat([frame[part].drop_duplicates() for frame in later])
    if kind == "bids":
        own, new = _by_zone(market, rows[part].drop_duplicates()), _by_zone(market, taken)
        pairs = own.merge(new, on=["delivery_date", "period", "zone"], suffixes=("", "_new"))
        taken = pairs[(pairs["side"] == pairs["side_new"]) | (pairs["market_zone"] != pairs["market_zone_new"])]
    return np.asarray(keys(rows, part).isin(keys(taken, part)))


def _of_other_firms(rows: pd.DataFrame, later: pd.DataFrame) -> bool:
    """Whether two files hold the bids of different firms in the same auctions, and so add up."""
    if "firm" not in rows or rows["firm"].isna().any() or later["firm"].isna().any():
        return False
    return set(rows["firm"]).isdisjoint(later["firm"]) and set(rows["market_zone"]) == set(later["market_zone"])


def without_overlap(market: Market, kind: str, pieces: Sequence[Piece]) -> tuple[list[Piece], list[str]]:
    """The pieces of one load, given in rising precedence, less what later ones replace. Surprises are noted."""
    kept: list[Piece] = []
    notes = []
    for piece in reversed(pieces):
        rows = piece.rows
        for later in (each for each in kept if each.entry.days & piece.entry.days):
            if rows.empty or _of_other_firms(rows, later.rows):
                continue
            gone = covered(market, kind, rows, [later.rows])
            if gone.any() and piece.entry.precedence in (None, later.entry.precedence):
                notes.append(f"{later.entry.file.name} and {piece.entry.file.name} overlap; there the first was used")
            rows = rows[~gone]
        if len(rows):
            kept.append(Piece(piece.entry, rows))
    return kept[::-1], notes
