"""Stored offers, read back."""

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
from bidcurve.warehouse.session import Days
from bidcurve.warehouse.tables.offers import OFFER_BLOCKS, OFFER_RESULTS, OFFER_RUNS

#: What tells one of a day's offers from another.
OFFER_KEY = list(OFFER_RUNS.key[2:])


@dataclass(frozen=True, eq=False)
class StoredOffer:
    """`summary` is a row of `offer_results`. `blocks` has `period`, `block`, `cost`, `price` and `quantity_mw`.

    `scenarios` has the day's `profit` and `cost_based_profit` in each equally likely scenario.
    """

    market: Market
    day: date
    summary: dict[str, Any]
    blocks: pd.DataFrame
    scenarios: pd.DataFrame
    warnings: list[str]
    #: The share of its cost by which each block's price was free to move.
    block_flexibility: list[float]

    @property
    def table(self) -> pd.DataFrame:
        """The offer as it is printed and written."""
        return self.blocks.assign(delivery_date=self.day)[["delivery_date", *self.blocks.columns]]

    def path(self, ws: Workspace) -> Path:
        """Where its CSV file is."""
        firm, zone, flexibility, risk_weight = (self.summary[name] for name in OFFER_KEY)
        name = f"{self.market.name}_{self.day}_{fold(firm)[:60]}_{fold(zone)}_flex{flexibility:g}_risk{risk_weight:g}"
        return ws.home / "offers" / f"{name}.csv"


def read_offers(ws: Workspace, market: Market, days: Days, **equals: Any) -> list[StoredOffer]:
    with ws.warehouse.reading() as session:
        found = []
        for run in session.read(OFFER_RUNS, market.name, days, **equals).to_dict("records"):
            day, key = run["delivery_date"].date(), {name: run[name] for name in OFFER_KEY}
            blocks = session.read(OFFER_BLOCKS, market.name, [day], OFFER_BLOCKS.names[-5:], **key)
            summary = {name: run[name] for name in OFFER_RESULTS.names[2:]}
            scenarios = pd.DataFrame({"profit": run["profits"], "cost_based_profit": run["cost_based_profits"]})
            warnings, shares = list(run["warnings"]), list(run["block_flexibility"])
            found.append(StoredOffer(market, day, summary, blocks, scenarios, warnings, shares))
    return found


def stored_offers(ws: Workspace, market: Market, day: date | None = None) -> list[StoredOffer]:
    """The offers for `day`, or for the latest day that has any. The one made last comes first."""
    days = [day] if day else ws.warehouse.read(OFFER_RUNS, market.name, ALL_DAYS, ["delivery_date"])["delivery_date"]
    offers = read_offers(ws, market, [pd.Timestamp(max(days)).date()]) if len(days) else []
    return sorted(offers, key=lambda offer: offer.summary["made_at"], reverse=True)
