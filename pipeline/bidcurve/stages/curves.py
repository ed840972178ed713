"""From bids to effective curves and their crossings."""

from __future__ import annotations

from collections.abc import Iterator
from datetime import date
from functools import partial

import pandas as pd
import pyarrow as pa

from bidcurve.analysis.killed import killed_supply
from bidcurve.curves import Auctions, effective_bids
from bidcurve.curves.batch import AUCTION_KEY
from bidcurve.days import DayRange
from bidcurve.markets import Market
from bidcurve.runtime.ledger import StageReport, digest, fingerprints, run_stage
from bidcurve.runtime.workspace import Workspace
from bidcurve.warehouse.curves import with_curves
from bidcurve.warehouse.schema import Table
from bidcurve.warehouse.session import Rows
from bidcurve.warehouse.tables.curves import CROSSINGS, CURVES
from bidcurve.warehouse.tables.sources import BID_ROWS

#: Bids held in memory at once. It keeps the peak the same for a month as for ten years.
_BATCH_BIDS = 1_000_000


def batches_by_bids(ws: Workspace, market: Market, days: list[date]) -> Iterator[list[date]]:
    """Split days into batches whose bids fit in memory."""
    counts = ws.warehouse.query("bid_counts", market=market.name, first=days[0], last=days[-1])
    size = dict(zip(counts["delivery_date"].dt.date, counts["bids"], strict=True))
    batch: list[date] = []
    for day in days:
        if batch and (len(batch) == 31 or sum(size.get(each, 0) for each in (*batch, day)) > _BATCH_BIDS):
            yield batch
            batch = []
        batch.append(day)
    yield batch


def curve_rows(market: Market, bids: pd.DataFrame) -> dict[Table, Rows]:
    """The effective curves and crossings of some days' bids."""
    auctions = Auctions.from_bids(effective_bids(bids))
    crossings = auctions.clear(market.gap_rule)
    crossings[["price", "low", "high"]] = crossings[["price", "low", "high"]].clip(lower=market.lowest_price)
    crossings["killed_mw"] = killed_supply(bids, crossings)
    crossings["zones"] = [list(market.members(name)) for name in crossings["market_zone"]]
    keys = pa.Table.from_pandas(auctions.keys, preserve_index=False)
    return {CURVES: with_curves(keys, auctions.supply, auctions.demand), CROSSINGS: crossings}


def build_curves(ws: Workspace, market: Market, days: DayRange) -> StageReport:
    """Build and cross the curves of the days whose bids are new or have changed."""
    columns = [*AUCTION_KEY, "side", "status", "price", "quantity_mw", "unit", "kind"]
    with ws.warehouse.reading() as session:
        inputs = fingerprints(session, market, "bids", days)
    return run_stage(
        ws,
        market,
        "curves",
        inputs,
        lambda batch: curve_rows(market, ws.warehouse.read(BID_ROWS, market.name, batch, columns)),
        settings=digest(market.gap_rule, market.structure),
        batches=partial(batches_by_bids, ws, market),
    )
