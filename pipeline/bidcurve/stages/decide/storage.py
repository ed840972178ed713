"""A store's plan and bids for one day: made, stored and written as CSV."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date

import numpy as np
import pandas as pd

from bidcurve.arrays import Floats
from bidcurve.days import DayRange
from bidcurve.export import write_csv
from bidcurve.markets import Market
from bidcurve.offering.analogues import PastAuctions, clock_hours
from bidcurve.offering.residual import PRICE_DECIMALS, ResidualScenarios
from bidcurve.offering.storage.bids import Bids, settle
from bidcurve.offering.storage.limits import best_bids
from bidcurve.offering.storage.planning import expected_plan, store_scenarios
from bidcurve.offering.storage.store import Store, deliver
from bidcurve.queries.storage import StoredPlan, stored_plans
from bidcurve.runtime.ledger import StageReport, digest
from bidcurve.runtime.versions import stage_version
from bidcurve.runtime.workspace import Workspace
from bidcurve.settings.storage import Plant, StorageSettings
from bidcurve.stages.decide import outlook
from bidcurve.stages.decide.daily import Decision, decide_for_all, digest_arrays
from bidcurve.stages.decide.storage_replay import as_newcomer
from bidcurve.warehouse.tables.storage import STORAGE_BIDS, STORAGE_PERIODS, STORAGE_PLANS

STAGE = "storage"
PRICES_AS_GIVEN = "the plan takes prices as given. That overstates what a plant large enough to move them earns"
_DEMO_PLANTS = {"Demo battery": Plant(market="demo", mw=1000, mwh=4000)}


@dataclass(frozen=True, eq=False)
class StoreOutlook:
    """A day's price forecast, and the `past` auctions that show how volume moves prices."""

    market: Market
    day: date
    forecast: outlook.PriceOutlook
    past: PastAuctions | None

    @classmethod
    def read(
        cls, ws: Workspace, market: Market, zone: str, day: date, count: int, past: Mapping[date, PastAuctions]
    ) -> StoreOutlook:
        forecast = outlook.price_outlook(ws, market, zone, day, count)
        return cls(market, day, forecast, PastAuctions.joined(list(past.values())) if past else None)

    def scenarios(self) -> ResidualScenarios:
        if self.past is None:
            return ResidualScenarios.unmoved(self.forecast.paths)
        return store_scenarios(
            self.past, self.day, self.forecast.paths, clock_hours(self.market, self.day), self.market.tick
        )


def plan_and_bid(
    store: Store, residual: ResidualScenarios, settings: StorageSettings, tick: float
) -> tuple[Floats, Bids]:
    """Each period's planned MW, and the bids for it."""
    plan = expected_plan(store, residual)
    if not settings.limit_prices:
        return plan, Bids.at_any_price(plan)
    return plan, best_bids(store, plan, residual, settings.imbalance_penalty, tick)


def _on_ticks(market: Market, prices: Floats) -> Floats:
    return np.asarray((np.rint(prices / market.tick) * market.tick).round(PRICE_DECIMALS) + 0.0)


def _bid_rows(market: Market, day: date, bids: Bids) -> pd.DataFrame:
    """The slices as an exchange takes them, with those of one limit merged."""
    sells, sizes = bids.edges[:, 1:] > 0, np.diff(bids.edges)
    period, at = np.nonzero((sizes > 0) & np.where(sells, bids.limits < np.inf, bids.limits > -np.inf))
    floor, cap = market.limits(day)
    price = bids.limits[period, at].clip(max(floor, market.lowest_price), cap)
    rows = pd.DataFrame({"period": period + 1, "side": np.where(sells[period, at], "sell", "buy"), "price": price})
    merged = rows.assign(quantity_mw=sizes[period, at]).groupby([*rows.columns], as_index=False).sum()
    return merged.round({"quantity_mw": 6}).query("quantity_mw > 0")


def _decide(
    ws: Workspace, market: Market, name: str, plant: Plant, day: date, settings: StorageSettings, reuse: bool = True
) -> Decision:
    zone, store, key = market.zone(plant.zone), Store.of(plant, market, day), {"plant": name}
    days = outlook.curve_days(ws, market, day, zone)
    past = {each: as_newcomer(market, each, own) for each, own in outlook.cleared_days(ws, market, zone, days).items()}
    view = StoreOutlook.read(ws, market, zone, day, settings.scenarios, past)
    warnings = list(view.forecast.warnings)
    warnings += (
        outlook.curve_warnings(market, day, days) if days else [f"No recent curves are stored, so {PRICES_AS_GIVEN}."]
    )
    residual, options = view.scenarios(), settings.model_dump(exclude={"plants"})
    numbers = digest_arrays(*residual.curves.arrays, residual.curve, residual.shift_mw)
    inputs = digest(stage_version(STAGE), market, zone, store, options, numbers, warnings, view.forecast.run_id)
    if reuse and len(ws.warehouse.read(STORAGE_PLANS, market.name, [day], ["plant"], inputs=inputs, **key)):
        return Decision(key, inputs)

    plan, bids = plan_and_bid(store, residual, settings, market.tick)
    settled = settle(store, bids, residual, settings.imbalance_penalty)
    profits = settled.margin.sum(axis=1) * market.money_per_mwh
    summary = plant.model_dump() | {"zone": zone, "charge_mw": store.charge_mw, "end_mwh": store.end_mwh}
    summary |= {"plan": "curves" if days else "price-taker", "expected_profit": profits.mean(), "profits": profits}
    summary |= {
        "imbalance_mwh": settled.imbalance_mwh(store),
        "warnings": warnings,
        "forecast_run": view.forecast.run_id,
    }
    periods = {
        "period": np.arange(store.periods) + 1,
        "charge_mw": (-plan).clip(min=0).round(6) + 0.0,
        "discharge_mw": plan.clip(min=0).round(6),
        "level_mwh": deliver(store, plan[None])[1][0].round(6),
        "price": _on_ticks(market, settled.price.mean(axis=0)),
        "price_without": _on_ticks(market, residual.prices_for(np.zeros(1)).mean(axis=(0, 2))),
    }
    rows = {
        STORAGE_PLANS: pd.DataFrame([summary | {"inputs": inputs, "made_at": ws.timestamp()}]),
        STORAGE_PERIODS: pd.DataFrame(periods),
        STORAGE_BIDS: _bid_rows(market, day, bids),
    }
    return Decision(key, inputs, rows, warnings)


def _written(ws: Workspace, market: Market, day: date, decision: Decision) -> StoredPlan:
    (plan,) = stored_plans(ws, market, day, **decision.key)
    write_csv(plan.periods, plan.path(ws, "plan"))
    write_csv(plan.bids, plan.path(ws, "bids"))
    return plan


def configured_plants(ws: Workspace, market: Market) -> dict[str, Plant]:
    """The market's plants in the settings. The demo market has a battery if none is listed."""
    plants = {name: plant for name, plant in ws.settings.storage.plants.items() if plant.market.lower() == market.name}
    return plants or (_DEMO_PLANTS if market.simulated else {})


def plan_plant(
    ws: Workspace, market: Market, name: str, plant: Plant, day: date, settings: StorageSettings | None = None
) -> StoredPlan:
    """One plant's plan and bids for delivery on `day`, stored and written as CSV. Nothing of `day` or later is used."""
    # A plant that is impossible should not wait for a forecast to be told so.
    market.zone(plant.zone)
    Store.of(plant, market, day)
    outlook.make_forecasts(ws, market, DayRange.of(day))
    decision = _decide(ws, market, name, plant, day, settings or ws.settings.storage)
    if decision.rows:
        with ws.warehouse.writing() as session:
            decision.store(session, market, day)
    return _written(ws, market, day, decision)


def plan_storage(ws: Workspace, market: Market, day: date) -> StageReport:
    """The plans for delivery on `day` of the plants that the settings list, from the stored forecast."""
    plants = configured_plants(ws, market)

    def decide(name: str, reuse: bool) -> Decision:
        return _decide(ws, market, name, plants[name], day, ws.settings.storage, reuse)

    report, decisions = decide_for_all(ws, market, day, STAGE, list(plants), decide)
    for decision in decisions:
        _written(ws, market, day, decision)
    return report
