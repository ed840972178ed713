"""Tables 1 and 2 of Alcantara and Ruiz (2024): what the model predicts, and what a replay pays."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import date
from typing import Any

import numpy as np
import pandas as pd

from bidcurve.arrays import Floats
from bidcurve.markets import Market
from bidcurve.offering.problem import Offer, OfferProblem
from bidcurve.offering.replay import ReplayAuction, replay
from bidcurve.offering.variants import deterministic_prices, solve, wait_and_see
from bidcurve.settings.offer import OfferSettings

_CASE = ["flexibility", "risk_weight"]


@dataclass(frozen=True, eq=False)
class StudyDay:
    """One day's problem for each flexibility, and its auctions for each kind of replay."""

    market: Market
    day: date
    problems: Mapping[float, OfferProblem]
    risk_weights: Sequence[float]
    auctions: Mapping[str, Sequence[ReplayAuction]]
    settings: OfferSettings


@dataclass(frozen=True, eq=False)
class DayResult:
    predicted: list[dict[str, Any]]
    replayed: list[dict[str, Any]]
    offers: list[Offer]


def _predicted(problem: OfferProblem, prices: Floats) -> dict[str, float]:
    market, sold, profits = problem.outcomes(prices)
    offered = prices[..., problem.mw.any(axis=1), :].reshape(-1, prices.shape[-1]).mean(axis=0)
    figures = {
        "expected_profit": profits.sum(axis=1).mean(),
        "cvar": problem.cvar(profits.sum(axis=1)),
        "market_price": market.mean(),
        "sold_mw": sold.mean(),
    }
    return figures | {f"block{block + 1}_price": price for block, price in enumerate(offered)}


def _replayed(study: StudyDay, offer: Offer, auctions: Sequence[ReplayAuction]) -> dict[str, float]:
    problem = offer.problem
    ours, at_cost = (
        replay(auctions, p, problem.cost, study.market.gap_rule) for p in (offer.prices, problem.cost_based)
    )
    predicted, predicted_at_cost = (_predicted(problem, p) for p in (offer.prices, problem.cost_based))
    rise = pd.Series(ours.price - at_cost.price)
    return {
        "predicted_gain": predicted["expected_profit"] - predicted_at_cost["expected_profit"],
        "realised_gain": (ours.margin - at_cost.margin).sum() * problem.money_per_mw,
        "market_price": pd.Series(ours.price).mean(),
        "predicted_price_change": predicted["market_price"] - predicted_at_cost["market_price"],
        "price_change": rise.mean(),
        "consumer_cost_change": (rise * at_cost.volume_mw).sum() * problem.money_per_mw,
    }


def study_day(study: StudyDay) -> DayResult:
    """Solve every variant of one day, and replay the stochastic offers."""
    result, settings = DayResult([], [], []), study.settings
    limits = settings.gap, settings.time_limit_seconds

    def add(approach: str, problem: OfferProblem, prices: Floats, **case: float) -> None:
        result.predicted.append({"approach": approach, **case, **_predicted(problem, prices)})

    any_problem = next(iter(study.problems.values()))
    add("cost-based", any_problem, any_problem.cost_based, flexibility=0.0)
    for flexibility, problem in study.problems.items():
        add("deterministic", problem, deterministic_prices(problem, *limits), flexibility=flexibility)
        offers = []
        for risk_weight in study.risk_weights:
            case = {"flexibility": flexibility, "risk_weight": risk_weight}
            offer = solve(replace(problem, risk_weight=risk_weight), settings.solver, *limits, study.market.tick)
            add("stochastic", problem, offer.prices, **case, gap=offer.gap)
            offers.append(offer)
            for name, auctions in study.auctions.items():
                figures = _replayed(study, offer, auctions)
                result.replayed.append({"delivery_date": study.day, "replay": name, **case, **figures})
        foresight = wait_and_see(offers[0], *limits)
        add("wait-and-see", problem, foresight.prices, flexibility=flexibility, gap=foresight.gap)
        result.offers.extend(offers)
    return result


def table_1(results: Sequence[DayResult]) -> pd.DataFrame:
    """Each approach's predictions, as means over the days. `gap` is the largest of any day."""
    rows = pd.DataFrame([row for result in results for row in result.predicted])
    groups = rows.groupby(["approach", *_CASE], sort=False, dropna=False)
    table = groups.mean().drop(columns="gap").assign(gap=groups["gap"].max()).reset_index()
    rank = {name: at for at, name in enumerate(rows["approach"].unique())}
    return table.iloc[np.argsort(table["approach"].map(rank), kind="stable")].reset_index(drop=True)


def table_2(days: pd.DataFrame) -> pd.DataFrame:
    """The replayed days summed up. Gains and consumers' cost are totals; quartiles are of the daily gain."""
    return (
        days.groupby(["replay", *_CASE])
        .agg(
            predicted_gain=("predicted_gain", "sum"),
            realised_gain=("realised_gain", "sum"),
            q1=("realised_gain", lambda gain: gain.quantile(0.25)),
            q3=("realised_gain", lambda gain: gain.quantile(0.75)),
            std=("realised_gain", "std"),
            worst_day=("realised_gain", "min"),
            losing_days=("realised_gain", lambda gain: int((gain < -0.005).sum())),
            market_price=("market_price", "mean"),
            predicted_price_change=("predicted_price_change", "mean"),
            price_change=("price_change", "mean"),
            consumer_cost_change=("consumer_cost_change", "sum"),
        )
        .reset_index()
    )
