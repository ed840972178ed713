"""Stored plans of batteries and pumped plants, read back."""

from __future__ import annotations

from dataclasses import dataclass
from datetime import date
from pathlib import Path
from typing import Any

import pandas as pd

from bidcurve.days import ALL_DAYS
from bidcurve.markets import Market
from bidcurve.runtime.workspace import Workspace
from bidcurve.sources.text import fold
from bidcurve.warehouse.tables.storage import STORAGE_BIDS, STORAGE_PERIODS, STORAGE_PLANS


@dataclass(frozen=True, eq=False)
class StoredPlan:
    """`summary` is a row of `storage_plans`. `periods` and `bids` are the plant's rows of the other two tables."""

    market: Market
    day: date
    summary: dict[str, Any]
    periods: pd.DataFrame
    bids: pd.DataFrame

    def path(self, ws: Workspace, part: str) -> Path:
        """Where the CSV file of its `plan` or its `bids` is."""
        return (
            ws.home / "offers" / f"storage_{self.market.name}_{self.day}_{fold(self.summary['plant'])[:60]}_{part}.csv"
        )


def stored_plans(ws: Workspace, market: Market, day: date | None = None, **equals: Any) -> list[StoredPlan]:
    """The plans for `day`, or for the latest day that has any. The one made last comes first."""
    with ws.warehouse.reading() as session:
        days = [day] if day else session.read(STORAGE_PLANS, market.name, ALL_DAYS, ["delivery_date"])["delivery_date"]
        if not len(days):
            return []
        day, found = pd.Timestamp(max(days)).date(), []
        for row in session.read(STORAGE_PLANS, market.name, [day], **equals).to_dict("records"):
            periods, bids = (
                session.read(table, market.name, [day], plant=row["plant"]).drop(columns="plant")
                for table in (STORAGE_PERIODS, STORAGE_BIDS)
            )
            found.append(StoredPlan(market, day, row, periods, bids))
    return sorted(found, key=lambda plan: plan.summary["made_at"], reverse=True)
