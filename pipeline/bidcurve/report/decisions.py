"""Whether a stored offer or storage plan still rests on the current forecast."""

from __future__ import annotations

from datetime import date

import pandas as pd

from bidcurve.markets import Market
from bidcurve.queries.freshness import Freshness
from bidcurve.queries.runs import is_out_of_date
from bidcurve.runtime.workspace import Workspace


def out_of_date_warning(ws: Workspace, market: Market, day: date, run_id: str | None, command: str) -> str:
    """Warn if the forecast behind a decision is out of date. `command` is the one that makes the decision.

    A decision that names no forecast gets no warning.
    """
    if run_id is None or pd.isna(run_id) or not is_out_of_date(Freshness(ws, market), day, run_id):
        return ""
    return (
        f"This decision is out of date: the forecast for {day} that it rests on has been replaced, or its data or "
        f"settings have changed. Make it again with `bidcurve {command} --market {market.name} --date {day}` and the "
        "same flags as before."
    )
