"""Whether a stored offer or storage plan can be acted on."""

from __future__ import annotations

from datetime import date

import pandas as pd

from bidcurve.days import ALL_DAYS, DayRange
from bidcurve.markets import Market
from bidcurve.queries.freshness import Freshness
from bidcurve.queries.runs import is_out_of_date
from bidcurve.runtime.workspace import Workspace
from bidcurve.warehouse.tables.ledger import FAILURES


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


def failure_warning(ws: Workspace, market: Market, stage: str, since: date = ALL_DAYS.first) -> str:
    """Give the cause of the latest failure of `offers` or `storage` from a day on, if there is one."""
    failures = ws.warehouse.read(FAILURES, market.name, DayRange(since, ALL_DAYS.last), stage=stage)
    if failures.empty:
        return ""
    day, message = failures["delivery_date"].iloc[-1].date(), failures["message"].iloc[-1]
    return f"The daily run failed for {day}. {message.rstrip('.')}."
