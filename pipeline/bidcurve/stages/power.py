"""Market power for every firm and period."""

from __future__ import annotations

from datetime import date
from functools import partial

import pandas as pd

from bidcurve.analysis import market_power
from bidcurve.days import DayRange
from bidcurve.errors import NoDataError
from bidcurve.markets import Market
from bidcurve.queries.firms import HOW_TO_GET_FIRMS, firm_bids, ownership_digest, resolve_firm
from bidcurve.runtime.ledger import StageReport, digest, fingerprints, run_stage
from bidcurve.runtime.workspace import Workspace
from bidcurve.stages.curves import batches_by_bids
from bidcurve.warehouse.schema import Table
from bidcurve.warehouse.session import Rows
from bidcurve.warehouse.tables.analysis import MARKET_POWER
from bidcurve.warehouse.tables.curves import CROSSINGS


def build_market_power(ws: Workspace, market: Market, days: DayRange) -> StageReport:
    """Measure the days on which some bid has a known firm."""
    settings = ws.settings.analysis
    with ws.warehouse.reading() as session:
        named = session.query("days_with_firms", market=market.name, first=days.first, last=days.last)
        # A day measured before is measured again even if its firms are gone, so that no old rows stay.
        wanted = {*named["delivery_date"].dt.date, *fingerprints(session, market, "market_power", days)}
        inputs = fingerprints(session, market, "curves", wanted)

    def compute(batch: list[date]) -> dict[Table, Rows]:
        bids, crossings = firm_bids(ws, market, batch), ws.warehouse.read(CROSSINGS, market.name, batch)
        return {MARKET_POWER: market_power(bids, crossings, settings.bandwidth, settings.min_bandwidth)}

    version = digest(ownership_digest(ws, market), settings.bandwidth, settings.min_bandwidth) if inputs else ""
    return run_stage(ws, market, "market_power", inputs, compute, version, partial(batches_by_bids, ws, market))


def read_market_power(ws: Workspace, market: Market, days: DayRange, firm: str | None = None) -> pd.DataFrame:
    """The measures of these days, brought up to date first."""
    only = {"firm": resolve_firm(ws, market, firm)} if firm else {}
    build_market_power(ws, market, days)
    rows = ws.warehouse.read(MARKET_POWER, market.name, days, None, **only)
    if rows.empty:
        raise NoDataError(
            f"no sale of {days} in the {market.name} market is by {firm or 'a known firm'}. {HOW_TO_GET_FIRMS}."
        )
    return rows
