"""What was loaded, when, and how it was understood."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable
from datetime import date
from typing import Any

import pandas as pd

from bidcurve.days import DayRange
from bidcurve.markets import Market
from bidcurve.runtime.workspace import Workspace
from bidcurve.warehouse.session import Session
from bidcurve.warehouse.tables.loads import LOAD_SPANS, LOADS

COLUMNS = [
    *("market", "number", "file", "loaded_at", "first", "last", "days", "kinds", "zones", "series"),
    *("flags", "understood", "status", "undone_at", "path"),
]
_NOT_RECORDED = "An earlier version of bidcurve loaded it, and kept neither how it was read nor what it replaced"


def _count_days(runs: Iterable[DayRange]) -> int:
    count, end = 0, date.min
    for run in sorted(runs, key=lambda run: run.first):
        count += max(0, min(len(run), (run.last - end).days))
        end = max(end, run.last)
    return count


def _row(market: Market, load: dict[str, Any], runs: list[DayRange]) -> tuple[object, ...]:
    # A run may have asked for only some of the file's days.
    days = (load["first_day"], load["last_day"], load["days"])
    if runs:
        days = (min(run.first for run in runs), max(run.last for run in runs), _count_days(runs))
    status = (
        f"replaced by {load['replaced_by']}" if load["replaced_by"] else "undone" if load["undone_at"] else "loaded"
    )
    return (
        *(market.name, load["number"], load["source_file"], load["loaded_at"], *days),
        *(", ".join(load[name]) for name in ("kinds", "zones", "series")),
        *(load["flags"] or "", ". ".join(load["notes"]) or _NOT_RECORDED, status, load["undone_at"], load["path"]),
    )


def list_loads(ws: Workspace, markets: Iterable[Market] | None = None) -> pd.DataFrame:
    """Make a row for each load of these markets, or of all. Times are in UTC."""
    rows = []
    if ws.warehouse.path.exists():
        with ws.warehouse.reading() as session:
            stored = set(session.query("markets_with_loads")["market"])
            for market in markets or [each for each in ws.settings.all_markets(stored).values() if each.name in stored]:
                runs = defaultdict(list)
                for span in session.read_arrow(LOAD_SPANS, market.name, replaced_by=None).to_pylist():
                    runs[span["number"]].append(DayRange(span["first_day"], span["last_day"]))
                loads = session.read_arrow(LOADS, market.name).to_pylist()
                rows += [_row(market, load, runs[load["number"]]) for load in loads]
    table = pd.DataFrame(rows, columns=COLUMNS)
    for name in ("loaded_at", "undone_at"):
        table[name] = pd.to_datetime(table[name], utc=True).dt.floor("s")
    return table


def unloaded_origins(session: Session, market: Market) -> set[date]:
    """Return the days past the data whose forecasts were issued from results that have since been unloaded.

    Such a forecast stays, but it is not the latest. Every forecast also has an unissued run, which `unload` removes.
    """
    return set(session.query("unloaded_origins", market=market.name)["delivery_date"].dt.date)
