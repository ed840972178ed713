"""Laying spans of time on a market's periods."""

from __future__ import annotations

import numpy as np
import pandas as pd

from bidcurve.arrays import Floats, Ints
from bidcurve.sources.issues import NO_ISSUE
from bidcurve.sources.table.timing.clock import Calendar, Findings, Spans


def in_pieces(spans: Spans, calendar: Calendar) -> pd.DataFrame:
    """Each span cut so that no piece crosses a period's end. `own` is the market's period and `minutes` the span's."""
    days = calendar.days_of(spans.start)
    own = calendar.period_minutes(days)
    size = np.gcd.reduce([spans.minutes, own, minutes := spans.start - calendar.midnights(days)])
    if (size == spans.minutes).all():
        columns = {"at": spans.at, "minutes": spans.minutes, "size": size, "own": own, "start": spans.start}
        return pd.DataFrame({"day": days, "period": minutes // own + 1, **columns})
    count = spans.minutes // size
    span = np.repeat(np.arange(len(count)), count)
    start = spans.start[span] + size[span] * (np.arange(len(span)) - (count.cumsum() - count)[span])
    days = calendar.days_of(start)
    own = calendar.period_minutes(days)
    period = (start - calendar.midnights(days)) // own + 1
    columns = {"at": spans.at[span], "minutes": spans.minutes[span], "size": size[span], "own": own, "start": start}
    return pd.DataFrame({"day": days, "period": period, **columns})


def by_period(spans: Spans, values: Floats, issues: Ints, calendar: Calendar, findings: Findings) -> pd.DataFrame:
    """Rows of `day, period, issue, at, minutes, own, value`. Longer spans are repeated, and shorter ones averaged."""
    pieces = in_pieces(spans, calendar)
    pieces["value"] = values[pieces["at"].to_numpy()]
    pieces["issue"] = issues[pieces["at"].to_numpy()]
    # The key numbers each period of each issue.
    pieces["key"] = key = pd.factorize(pieces["issue"])[0] * 10**9 + pieces["day"] * 1000 + pieces["period"]
    longer = (pieces["minutes"] > pieces["own"]) & (pieces["minutes"] <= 60)
    if not key.is_unique or (pieces["size"] < pieces["own"]).any():
        # Where a period is given at two lengths, its own wins, and else the shorter.
        rank = pieces["minutes"].where(pieces["minutes"] != pieces["own"], 0)
        pieces = pieces[rank == rank.groupby(key).transform("min")]
        pieces = _averaged(_completed_from_earlier_issues(pieces), findings)
        longer = (pieces["minutes"] > pieces["own"]) & (pieces["minutes"] <= 60)
    findings.did(
        "each value stands for all of the market's shorter periods within it", pieces["day"][longer].to_numpy()
    )
    return pieces


def _completed_from_earlier_issues(pieces: pd.DataFrame) -> pd.DataFrame:
    """Where an issue gives only some quarters of an hour, take the others from the latest issues before it."""
    is_partial = (pieces.groupby("key")["size"].transform("sum") < pieces["own"]) & (pieces["issue"] != NO_ISSUE)
    if not is_partial.any():
        return pieces
    issued, place = pieces[pieces["issue"] != NO_ISSUE].sort_values("issue"), ["day", "period", "size"]
    partial = pieces[is_partial].drop_duplicates("key").drop(columns=["start", "value"])
    wanted = partial.merge(issued[[*place, "start"]].drop_duplicates(), on=place).sort_values("issue")
    found = pd.merge_asof(wanted, issued[["issue", "start", "size", "value"]], on="issue", by=["start", "size"])
    return pd.concat([pieces[~is_partial], found.dropna(subset="value")], ignore_index=True)


def _averaged(pieces: pd.DataFrame, findings: Findings) -> pd.DataFrame:
    """One row for each period that the pieces of an issue fill."""
    groups = pieces.assign(weighted=pieces["value"] * pieces["size"]).groupby("key")
    whole = groups[["day", "period", "issue", "at", "minutes", "own", "value"]].first()
    differ = groups["value"].min() != groups["value"].max()
    whole.loc[differ, "value"] = (groups["weighted"].sum() / whole["own"]).round(9)
    is_full = groups["size"].sum() == whole["own"]
    findings.did(
        "the table's periods are shorter than the market's, and were averaged",
        whole["day"][differ & is_full].to_numpy(),
    )
    is_gap = ~is_full.groupby([whole["day"], whole["period"]]).transform("any")
    findings.did("a period that the table covers only in part is a gap", whole["day"][is_gap].to_numpy())
    return whole[is_full]
