"""Residual demand from stored curves."""

from __future__ import annotations

import math
from datetime import date

import pandas as pd

from bidcurve.curves import EncodedCurve, StepCurve, price_at, residual_demand
from bidcurve.days import DayRange
from bidcurve.errors import NoDataError, UsageError
from bidcurve.markets import Market
from bidcurve.queries.firms import HOW_TO_GET_FIRMS, firm_bids, resolve_firm
from bidcurve.queries.lookup import zone_auctions
from bidcurve.runtime.workspace import Workspace


def own_supply(ws: Workspace, market: Market, day: date, period: int, market_zone: str, firm: str) -> StepCurve:
    """A firm's part of one auction's effective supply."""
    name, bids = resolve_firm(ws, market, firm), firm_bids(ws, market, [day], period=period, market_zone=market_zone)
    if bids["firm"].isna().all():
        raise NoDataError(f"the bids of {day} name no firms. {HOW_TO_GET_FIRMS}.")
    own = bids[(bids["firm"] == name) & (bids["side"] == "sell")]
    return StepCurve.sell(own["price"], own["quantity_mw"])


def stored_residual_demand(
    ws: Workspace, market: Market, day: date, period: int, zone: str | None = None, firm: str | None = None
) -> EncodedCurve:
    """A firm's residual demand in the market zone that holds `zone`, imports included. No firm: a new entrant's."""
    auction = zone_auctions(ws, market, DayRange.of(day), zone, period)
    own = own_supply(ws, market, day, period, auction.keys["market_zone"][0], firm) if firm else None
    return residual_demand(auction.demand[0], auction.supply[0], own)


def clearing_price(market: Market, residual: EncodedCurve, quantity_mw: float) -> float:
    """`price_at` under the market's rules."""
    if not math.isfinite(quantity_mw):
        raise UsageError(f"expected a number of MW, got {quantity_mw}")
    return max(price_at(residual, quantity_mw, market.gap_rule), market.lowest_price)


def price_impact(
    ws: Workspace, market: Market, day: date, quantity_mw: float, zone: str | None = None, period: int | None = None
) -> pd.DataFrame:
    """Each period's price, and what it would be with `quantity_mw` more sold at any price. Flows stay as they were."""
    auctions = zone_auctions(ws, market, DayRange.of(day), zone, period)
    curves = list(map(residual_demand, auctions.demand, auctions.supply))
    before, after = ([clearing_price(market, curve, mw) for curve in curves] for mw in (0.0, quantity_mw))
    rows = auctions.keys.assign(price=before, added_mw=quantity_mw, new_price=after)
    # Curves that trade nothing meet at 0 MW, which sets no price.
    rows["price"] = rows["price"].where(auctions.clear()["price"].notna())
    return rows.assign(change=(rows["new_price"] - rows["price"]).round(5))
