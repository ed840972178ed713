"""What each day is fitted under: its month's nodes and its fitting range, both chosen from earlier days."""

from __future__ import annotations

from dataclasses import dataclass
from datetime import date

import numpy as np

from bidcurve.curves import Auctions, Side
from bidcurve.days import DAY, DayRange
from bidcurve.fitting import PriceWeight, StepBasis, choose_nodes, fitting_range, nodes_to_beat_naive, squared_distance
from bidcurve.markets import Market
from bidcurve.runtime.ledger import digest, fingerprints
from bidcurve.settings.fitting import FitSettings
from bidcurve.warehouse.session import Session
from bidcurve.warehouse.tables.curves import CROSSINGS

#: Training auctions are thinned to about this many: neighbouring periods add time and little else.
_TRAINING_AUCTIONS = 700


@dataclass(frozen=True)
class DayPlan:
    curves: str
    node_set: str
    training: DayRange
    low: float
    high: float
    range_source: str


def settings_digest(settings: FitSettings, market: Market) -> str:
    """A hash of the settings that reach this market's fits."""
    own_range = {name: limits for name, limits in settings.price_range.items() if name == market.name}
    return digest(settings.model_copy(update={"price_range": own_range}).digest(), market.gap_rule)


def plan_days(session: Session, market: Market, settings: FitSettings, days: DayRange) -> dict[date, DayPlan]:
    """The plan for each of these days that has curves."""
    reach = DayRange(days.first.replace(day=1) - settings.training_days * DAY, days.last)
    stored = fingerprints(session, market, "curves", reach)
    crossings = session.read(CROSSINGS, market.name, reach, ["delivery_date", "price"])
    dates, prices = crossings["delivery_date"].to_numpy("datetime64[D]"), crossings["price"].to_numpy()
    version = settings_digest(settings, market)

    def before(day: date) -> list[date]:
        return [each for each in DayRange.ending(day - DAY, settings.training_days) if each in stored]

    def price_range(day: date) -> tuple[float, float, str]:
        if market.name in settings.price_range:
            return *settings.price_range[market.name], "setting"
        basis = before(day) or [day]
        recent = prices[(dates >= np.datetime64(basis[0])) & (dates <= np.datetime64(basis[-1]))]
        source = "own-day" if basis == [day] else "earlier-days"
        return *fitting_range(recent, *market.limits(day), settings.range_margin), source

    plans = {}
    for day in (day for day in stored if day in days):
        month = day.replace(day=1)
        training = before(month) or [next(each for each in stored if each >= month)]
        node_set = digest(version, market.limits(day), *(stored[each] for each in training))
        plans[day] = DayPlan(stored[day], node_set, DayRange.spanning(training), *price_range(day))
    return plans


def choose_weight(training: Auctions, market: Market, day: date, settings: FitSettings) -> PriceWeight:
    if settings.weight == "uniform":
        return PriceWeight.uniform(*market.limits(day))
    return PriceWeight.from_prices(training.clear()["price"], *market.limits(day))


def train_basis(
    training: Auctions, side: Side, market: Market, day: date, settings: FitSettings
) -> tuple[StepBasis, bool]:
    """One side's basis for `day`, and False if `auto` nodes could not be shown to beat the naive forecast."""
    weight = choose_weight(training, market, day, settings)
    curves = training.side(side)
    # Even steps through the list drift across the periods, since their number seldom divides a day's.
    thinned = curves.take(np.unique(np.linspace(0, len(curves) - 1, _TRAINING_AUCTIONS).astype(int)))
    if settings.nodes != "auto":
        return choose_nodes(thinned, settings.nodes, weight, settings.node_method), True
    today, yesterday = training.day_pairs()
    if not len(today):
        return choose_nodes(thinned, 20, weight, settings.node_method), False
    naive_loss = squared_distance(curves.take(today), curves.take(yesterday), weight).mean()
    return nodes_to_beat_naive(thinned, naive_loss, weight, settings.node_method)
