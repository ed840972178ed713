"""Plans of past days, each made from what was known before its auction and cleared against the real curves."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import date
from typing import Any

import numpy as np
import pandas as pd

from bidcurve.arrays import Floats
from bidcurve.days import DayRange, name_days
from bidcurve.errors import NoDataError, UsageError
from bidcurve.markets import Market
from bidcurve.offering.analogues import PastAuctions
from bidcurve.offering.residual import ResidualScenarios
from bidcurve.offering.storage.bids import Bids, settle
from bidcurve.offering.storage.planning import competing_plan, perfect_plan, price_taker_plan
from bidcurve.offering.storage.store import Store
from bidcurve.queries.lookup import loaded_days
from bidcurve.runtime.workspace import Workspace
from bidcurve.settings.storage import Plant, StorageSettings
from bidcurve.stages.decide import outlook
from bidcurve.stages.decide.storage import PRICES_AS_GIVEN, StoreOutlook, plan_and_bid
from bidcurve.stages.decide.storage_replay import as_newcomer
from bidcurve.stages.decide.zone_prices import zone_prices

#: The plans that one owner can compare. `competing` is that of many owners.
PLANS = ("curves", "price-taker", "perfect")


@dataclass(frozen=True, eq=False)
class StorageStudy:
    """`days` has a row for each day, size and plan."""

    days: pd.DataFrame
    warnings: list[str]

    @property
    def sizes(self) -> pd.DataFrame:
        """The totals of each size and plan, with the profit per MW and as a share of `perfect`'s."""
        table = self.days.drop(columns="delivery_date").groupby(["mw", "mwh", "plan"], sort=False, as_index=False).sum()
        perfect = table["mw"].map(table[table["plan"] == "perfect"].set_index("mw")["realised_profit"])
        profit = table["realised_profit"]
        return table.assign(profit_per_mw=profit / table["mw"], share_of_perfect=profit / perfect.where(perfect > 0))


@dataclass(frozen=True, eq=False)
class _Day:
    view: StoreOutlook
    real: ResidualScenarios
    plants: Sequence[Plant]
    settings: StorageSettings


def _replay_day(work: _Day) -> list[dict[str, Any]]:
    market, day, real, penalty = work.view.market, work.view.day, work.real, work.settings.imbalance_penalty
    residual, mean_prices, rows = work.view.scenarios(), work.view.forecast.paths.mean(axis=0), []
    for plant in work.plants:
        store = Store.of(plant, market, day)
        plans = {
            "curves": (plan_and_bid(store, residual, work.settings, market.tick)[1], residual),
            "price-taker": (
                Bids.at_any_price(price_taker_plan(store, mean_prices)),
                ResidualScenarios.unmoved(mean_prices[None]),
            ),
            "perfect": (Bids.at_any_price(perfect_plan(store, real)), real),
            "competing": (Bids.at_any_price(competing_plan(store, real)), real),
        }
        for name, (bids, expected) in plans.items():
            predicted, realised = (settle(store, bids, each, penalty) for each in (expected, real))
            row = {"delivery_date": day, "mw": plant.mw, "mwh": plant.mwh, "plan": name}
            row["predicted_profit"] = predicted.margin.sum(axis=1).mean() * market.money_per_mwh
            row["realised_profit"] = realised.margin.sum() * market.money_per_mwh
            row["sold_mwh"] = realised.delivered_mw.clip(min=0).sum() * store.hours
            rows.append(row | {"imbalance_mwh": realised.imbalance_mwh(store)})
    return rows


def scaled(plant: Plant, mw: float) -> Plant:
    """A plant of another power, with the same hours of storage and the same wear for each MWh."""
    if not 0.001 <= mw <= 1e6:
        raise UsageError(f"expected sizes from 0.001 to 1,000,000 MW, got {mw:g}")
    values = plant.model_dump()
    sizes = ("charge_mw", "mwh", "cycle_cost", "start_mwh", "end_mwh")
    return plant.model_copy(
        update={name: values[name] * (mw / plant.mw) for name in sizes if values[name]} | {"mw": mw}
    )


def study_storage(
    ws: Workspace, market: Market, plants: Sequence[Plant], days: DayRange, settings: StorageSettings | None = None
) -> StorageStudy:
    """Plan and replay each of `days` for each of `plants`, which are sizes of one plant and do not meet."""
    settings, zone = settings or ws.settings.storage, market.zone(plants[0].zone)
    if not (loaded := [day for day in loaded_days(ws, market) if day in days]):
        raise NoDataError(f"{market.name} has no bids or prices for {days}. Load them with `bidcurve run`")
    span = DayRange.spanning(loaded)
    Store.of(plants[0], market, span.first)
    prices = zone_prices(ws, market, zone, span)
    outlook.make_forecasts(ws, market, span)
    no_prices, no_forecast, no_past_curves, no_real_curves = (list[date]() for _ in range(4))

    def real_day(day: date, own: PastAuctions | None, price: Floats) -> ResidualScenarios:
        if own is not None and len(own.price) == len(price):
            return ResidualScenarios.known(own.curves)
        no_real_curves.append(day)
        return ResidualScenarios.unmoved(price[None])

    def work() -> Iterator[_Day]:
        held: dict[date, PastAuctions] = {}
        for day in span:
            if day not in prices or np.isnan(prices[day]).any():
                no_prices.append(day)
                continue
            earlier = outlook.curve_days(ws, market, day, zone)
            read = outlook.cleared_days(ws, market, zone, [each for each in (*earlier, day) if each not in held])
            held = {each: own for each, own in held.items() if earlier and each >= earlier[0]}
            held |= {each: as_newcomer(market, each, own) for each, own in read.items()}
            try:
                view = StoreOutlook.read(ws, market, zone, day, settings.scenarios, {d: held[d] for d in earlier})
            except NoDataError:
                no_forecast.append(day)
                continue
            if not earlier:
                no_past_curves.append(day)
            yield _Day(view, real_day(day, held.get(day), prices[day]), plants, settings)

    rows = []
    with ws.progress("Storage", len(span)) as advance:
        for result in ws.compute.map(_replay_day, work()):
            rows += result
            advance(1)
    if not rows:
        raise NoDataError(f"no day of {days} has both prices in zone {zone} and enough days before it to be forecast")
    problems = {
        "Left out for lack of prices": no_prices,
        "Left out for lack of a forecast": no_forecast,
        f"Without earlier curves, {PRICES_AS_GIVEN}": no_past_curves,
        "Without the day's own curves, the replay takes prices as given": no_real_curves,
    }
    warnings = [f"{text}: {name_days(found)}." for text, found in problems.items() if found]
    if span != days:
        warnings.insert(0, f"Only {span} has data.")
    return StorageStudy(pd.DataFrame(rows), warnings)
