"""What a plant's stored bids earned in the real auction of their day."""

from __future__ import annotations

from dataclasses import dataclass, replace
from datetime import date

import numpy as np
import pandas as pd

from bidcurve.days import DayRange
from bidcurve.errors import NoDataError
from bidcurve.markets import Market
from bidcurve.offering.analogues import PastAuctions
from bidcurve.offering.residual import ResidualScenarios
from bidcurve.offering.storage.bids import Bids, settle
from bidcurve.offering.storage.planning import perfect_plan
from bidcurve.offering.storage.store import Store
from bidcurve.queries.storage import StoredPlan
from bidcurve.runtime.workspace import Workspace
from bidcurve.settings.storage import Plant
from bidcurve.stages.decide import outlook
from bidcurve.stages.decide.zone_prices import zone_prices


@dataclass(frozen=True, eq=False)
class Replay:
    """One day of one plant in the real auction. Money is in the market's currency, after wear and fines."""

    #: `curves` if the bids met the day's real curves, and `prices` if its published prices were taken as given.
    against: str
    profit: float
    #: What perfect foresight earns between the same levels at start and end.
    perfect_profit: float
    sold_mwh: float
    imbalance_mwh: float
    start_mwh: float
    end_mwh: float
    #: `period, cleared_mw, delivered_mw, price, level_mwh, profit`. Positive power is sold, and negative is bought.
    periods: pd.DataFrame
    warnings: list[str]


def as_newcomer(market: Market, day: date, cleared: outlook.ClearedDay) -> PastAuctions:
    """What a day's auctions left for a plant that was not in them, at the prices that the market would publish."""
    past = outlook.past_auctions(market, day, cleared)
    curves = replace(past.curves, prices=past.curves.prices.clip(min=market.lowest_price))
    return replace(past, curves=curves, price=past.price.clip(min=market.lowest_price))


def _real_auction(ws: Workspace, market: Market, zone: str, day: date) -> tuple[ResidualScenarios, str]:
    cleared = outlook.cleared_days(ws, market, zone, [day]).get(day)
    if cleared is not None and len(cleared.price) == market.n_periods(day):
        return ResidualScenarios.known(as_newcomer(market, day, cleared).curves), "curves"
    prices = zone_prices(ws, market, zone, DayRange.of(day)).get(day)
    if prices is None or np.isnan(prices).any():
        raise NoDataError(f"the results of {market.name} for {day} are not loaded for every period of zone {zone}")
    return ResidualScenarios.unmoved(prices[None]), "prices"


def _bids(plan: StoredPlan) -> Bids:
    periods, rows = plan.market.n_periods(plan.day), plan.bids.sort_values(["period", "price", "side"])
    width = int(rows["period"].value_counts().max()) if len(rows) else 1
    sizes, limits = np.zeros((periods, width)), np.full((periods, width), np.inf)
    floor, cap = plan.market.limits(plan.day)
    floor, buys = max(floor, plan.market.lowest_price), (rows["side"] == "buy").to_numpy()
    at, price = (rows["period"].to_numpy() - 1, rows.groupby("period").cumcount().to_numpy()), rows["price"].to_numpy()
    sizes[at] = rows["quantity_mw"]
    limits[at] = np.where(buys, np.where(price >= cap, np.inf, price), np.where(price <= floor, -np.inf, price))
    bought = np.bincount(at[0], sizes[at] * buys, periods)
    return Bids(np.insert(sizes.cumsum(axis=1), 0, 0.0, axis=1) - bought[:, None], limits)


def replay_plan(ws: Workspace, plan: StoredPlan) -> Replay:
    """Clear a stored plan's bids, as written, from the level at which the plant really started.

    Raise `NoDataError` if the day's results are not loaded.
    """
    market, penalty = plan.market, ws.settings.storage.imbalance_penalty
    real, against = _real_auction(ws, market, plan.summary["zone"], plan.day)
    plant = Plant(**{name: plan.summary[name] for name in Plant.model_fields if name != "market"}, market=market.name)
    store = Store.of(plant, market, plan.day)
    settled = settle(store, _bids(plan), real, penalty)
    perfect = settle(store, Bids.at_any_price(perfect_plan(store, real)), real, penalty)
    periods = {
        "period": np.arange(store.periods) + 1,
        "cleared_mw": settled.cleared_mw[0],
        "delivered_mw": settled.delivered_mw[0],
        "price": settled.price[0],
        "level_mwh": settled.level_mwh[0],
        "profit": settled.margin[0] * market.money_per_mwh,
    }
    return Replay(
        against,
        float(settled.margin.sum() * market.money_per_mwh),
        float(perfect.margin.sum() * market.money_per_mwh),
        float(settled.delivered_mw.clip(min=0).sum() * store.hours),
        settled.imbalance_mwh(store),
        store.start_mwh,
        float(settled.level_mwh[0, -1]),
        pd.DataFrame(periods),
        [],
    )
