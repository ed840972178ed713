"""Laying spans of time on a market's periods."""

from __future__ import annotations

import numpy as np
import pandas as pd

from bidcurve.arrays import Floats, Ints
from bidcurve.sources.cells import Cells
from bidcurve.sources.table.clock import Calendar, Findings, Spans


def in_pieces(spans: Spans, calendar: Calendar) -> pd.DataFrame:
    """Each span cut so that no piece crosses a period's end. `own` is the market's period and `minutes` the span's."""
    days = calendar.days_of(spans.start)
    own = calendar.period_minutes(days)
    size = np.gcd.reduce([spans.minutes, own, spans.start - calendar.midnights(days)])
    count = spans.minutes // size
    span = np.repeat(np.arange(len(count)), count)
    start = spans.start[span] + size[span] * (np.arange(len(span)) - (count.cumsum() - count)[span])
    days = calendar.days_of(start)
    own = calendar.period_minutes(days)
    period = (start - calendar.midnights(days)) // own + 1
    columns = {"at": spans.at[span], "minutes": spans.minutes[span], "size": size[span], "own": own}
    return pd.DataFrame({"day": days, "period": period, **columns})


def without_repeats(cells: Cells, rows: Ints, spans: Spans, values: Floats, what: str, hint: str) -> Spans:
    """The spans that have a value, once each. Two values for one span are an error."""
    kept = np.flatnonzero(~np.isnan(values[spans.at]))
    if len(np.unique(spans.start[kept])) < len(kept):
        table = pd.DataFrame({"start": spans.start, "minutes": spans.minutes, "value": values[spans.at]})
        table = table.iloc[kept].drop_duplicates()
        if (twice := table.duplicated(["start", "minutes"])).any():
            cause = f"an earlier row has the same time but another value for {what}. {hint}"
            raise cells.error(int(rows[spans.at[twice.idxmax()]]), cause)
        kept = table.index.to_numpy()
    return Spans(*(part[kept] for part in spans))


def by_period(spans: Spans, values: Floats, calendar: Calendar, findings: Findings) -> pd.DataFrame:
    """Rows of `day, period, at, minutes, own, value`. Longer spans are repeated, and shorter ones averaged."""
    pieces = in_pieces(spans, calendar)
    pieces["value"] = values[pieces["at"].to_numpy()]
    key = pieces["day"] * 1000 + pieces["period"]
    longer = (pieces["minutes"] > pieces["own"]) & (pieces["minutes"] <= 60)
    if not key.is_unique or (pieces["size"] < pieces["own"]).any():
        # Where a period is given at two lengths, its own wins, and else the shorter.
        rank = pieces["minutes"].where(pieces["minutes"] != pieces["own"], 0)
        pieces = pieces[rank == rank.groupby(key).transform("min")]
        pieces = _averaged(pieces, key[pieces.index], findings)
        longer = (pieces["minutes"] > pieces["own"]) & (pieces["minutes"] <= 60)
    findings.did(
        "each value stands for all of the market's shorter periods within it", pieces["day"][longer].to_numpy()
    )
    return pieces


def _averaged(pieces: pd.DataFrame, key: pd.Series, findings: Findings) -> pd.DataFrame:
    """One row for each period that its pieces fill."""
    groups = pieces.assign(weighted=pieces["value"] * pieces["size"]).groupby(key)
    whole = groups[["day", "period", "at", "minutes", "own", "value"]].first()
    differ = groups["value"].min() != groups["value"].max()
    whole.loc[differ, "value"] = (groups["weighted"].sum() / whole["own"]).round(9)
    is_full = groups["size"].sum() == whole["own"]
    findings.did(
        "the table's periods are shorter than the market's, and were averaged",
        whole["day"][differ & is_full].to_numpy(),
    )
    findings.did("a period that the table covers only in part is a gap", whole["day"][~is_full].to_numpy())
    return whole[is_full]
