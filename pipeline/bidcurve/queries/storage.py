"""Stored plans of batteries and pumped plants, read back."""

from __future__ import annotations

import hashlib
from collections.abc import Iterable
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
    #: The plant's part of a file's name, which no other plant of the market has.
    file_stem: str

    def path(self, ws: Workspace, part: str) -> Path:
        """Where the CSV file of its `plan` or its `bids` is."""
        return ws.home / "offers" / f"storage_{self.market.name}_{self.day}_{self.file_stem}_{part}.csv"


def plain_stem(name: str) -> str:
    """Return a plant's name without case, accents or punctuation, cut to a length that suits a file's name."""
    return fold(name)[:60]


def file_stem(ws: Workspace, market: Market, name: str, stored_names: Iterable[str] = ()) -> str:
    """Return the plant's plain stem, with a hash of its exact name if another plant has the same one.

    A plant in the settings gives way only to another one there, so that a trial never renames the daily files.
    """
    listed = {each for each, plant in ws.settings.storage.plants.items() if plant.market.lower() == market.name}
    others = (listed if name in listed else listed | set(stored_names)) - {name}
    if plain_stem(name) not in map(plain_stem, others):
        return plain_stem(name)
    # A plain stem never has a hyphen, so this cannot be another plant's.
    return f"{plain_stem(name)}-{hashlib.sha256(name.encode()).hexdigest()[:8]}"


def stored_plans(ws: Workspace, market: Market, day: date | None = None, **equals: Any) -> list[StoredPlan]:
    """The plans for `day`, or for the latest day that has any. The one made last comes first."""
    with ws.warehouse.reading() as session:
        planned = session.read(STORAGE_PLANS, market.name, ALL_DAYS, ["delivery_date", "plant"])
        if planned.empty:
            return []
        day, names, found = day or planned["delivery_date"].max().date(), set(planned["plant"]), []
        for row in session.read(STORAGE_PLANS, market.name, [day], **equals).to_dict("records"):
            periods, bids = (
                session.read(table, market.name, [day], plant=row["plant"]).drop(columns="plant")
                for table in (STORAGE_PERIODS, STORAGE_BIDS)
            )
            found.append(StoredPlan(market, day, row, periods, bids, file_stem(ws, market, row["plant"], names)))
    return sorted(found, key=lambda plan: plan.summary["made_at"], reverse=True)
