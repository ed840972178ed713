"""The offers and storage plans that the daily run made, as opposed to those that a command made."""

from __future__ import annotations

import json
from dataclasses import dataclass
from datetime import UTC, date, datetime
from typing import Any

from bidcurve.markets import Market
from bidcurve.runtime.workspace import Workspace
from bidcurve.warehouse.tables.decisions import DAILY_DECISIONS
from bidcurve.warehouse.tables.offers import OFFER_RUNS
from bidcurve.warehouse.tables.storage import STORAGE_PLANS

_TABLES = {"offers": OFFER_RUNS, "storage": STORAGE_PLANS}


@dataclass(frozen=True)
class DailyDecision:
    """A row of `daily_decisions`."""

    key: dict[str, Any]
    inputs: str
    settings: str
    #: When it was stored. It is None if a command has since put another decision in its place.
    made_at: datetime | None


def daily_decisions(ws: Workspace, market: Market, stage: str, day: date) -> dict[str, DailyDecision]:
    """Read the decisions of `offers` or `storage` for one day, by the name that the settings give."""
    found = {}
    with ws.warehouse.reading() as session:
        for row in session.read_arrow(DAILY_DECISIONS, market.name, [day], stage=stage).to_pylist():
            key, inputs = json.loads(row["decision_key"]), row["inputs"]
            stored = session.read_arrow(_TABLES[stage], market.name, [day], ["made_at"], inputs=inputs, **key)
            made_at = stored["made_at"][0].as_py().replace(tzinfo=UTC) if len(stored) else None
            found[row["name"]] = DailyDecision(key, inputs, row["settings"], made_at)
    return found
