"""Whatever the market, the plant and the prices, a store's written bids obey the rules and its plan is feasible."""

from dataclasses import replace
from datetime import date

import numpy as np
import pandas as pd
import pytest

from bidcurve.curves import StepCurve
from bidcurve.markets import GME, JEPX, OMIE, BidRules
from bidcurve.offering.residual import ResidualCurves, ResidualScenarios
from bidcurve.offering.storage.bids import settle
from bidcurve.offering.storage.rules import PriceRules
from bidcurve.offering.storage.store import Store
from bidcurve.offering.storage.week import LaterDay
from bidcurve.settings.storage import Plant, StorageSettings
from bidcurve.stages.decide.storage import plan_and_bid

SPRING, AUTUMN, QUARTERS = date(2024, 3, 31), date(2024, 10, 27), date(2025, 11, 5)
DAYS = [
    (OMIE, SPRING),
    (OMIE, QUARTERS),
    (GME, AUTUMN),
    (JEPX, SPRING),
    (replace(JEPX, bid_rules=BidRules(tick=0.1, max_steps=2)), SPRING),
    (replace(OMIE, bid_rules=BidRules(tick=0.1, max_steps=256)), AUTUMN),
    (replace(OMIE, bid_rules=BidRules(tick=5, lot_mw=0.5, max_steps=1)), SPRING),
]


def is_whole(values, unit):
    return np.allclose(np.asarray(values) / unit, np.rint(np.asarray(values) / unit), rtol=0, atol=1e-6)


def random_day(rng, market, day):
    """A plant, its day's scenarios and a week. Prices are noisy, often tied, and at times at the floor or the cap."""
    mw, periods = rng.choice([0.7, 9.96, 49.894005, 2000]), market.n_periods(day)
    mwh = mw * rng.choice([2, 4.3, 24])
    plant = Plant(
        market=market.name,
        mw=mw,
        charge_mw=mw * rng.choice([1, 0.8]),
        mwh=mwh,
        efficiency=rng.choice([1, 1, 0.85, 0.7]),
        start_mwh=mwh * rng.choice([0, 0.37, 1]),
        end_mwh=[None, "auto"][rng.integers(2)],
        max_cycles=[None, None, 0.6][rng.integers(3)],
    )
    shape = rng.choice([5, 40]) + rng.choice([1, 30]) * np.sin(np.arange(periods) * 12 / periods)
    noise = rng.choice([3, 3000], p=[0.8, 0.2]) * rng.normal(size=(40, periods))
    paths = (shape + noise).round(rng.integers(3)).clip(*market.limits(day)).clip(min=market.lowest_price)
    residual = ResidualScenarios.unmoved(paths)
    if rng.random() < 0.4:
        supply = StepCurve.sell(np.linspace(market.bid_limits(day)[0], 500, 400).round(2), np.full(400, mw / 3))
        curves = ResidualCurves.of([StepCurve.buy([900], [50 * mw])], [supply], market.limits(day)[1])
        residual = ResidualScenarios.through(curves, np.zeros(paths.shape, np.int64), paths)
    return plant, residual, [LaterDay(rng.permutation(paths), market.period_hours(day), np.arange(periods))]


def test_no_bid_breaks_a_rule_or_can_match_the_plants_own():
    two_sided = 0
    for seed in range(49):
        rng, (market, day) = np.random.default_rng(seed), DAYS[seed % len(DAYS)]
        plant, residual, week = random_day(rng, market, day)
        store, rules, asked = Store.of(plant, market, day), PriceRules.of(market, day), market.bid_rules
        settings = StorageSettings(imbalance_penalty=rng.choice([0, 0.3]))
        plan, bids = plan_and_bid(store, residual, settings, rules, week)
        rows = rules.write(bids)
        buys, sells = (rows[rows["side"] == side].groupby("period") for side in ("buy", "sell"))

        assert is_whole(rows["price"], asked.tick) and rows["price"].between(*market.bid_limits(day)).all(), seed
        assert is_whole(rows["quantity_mw"], asked.lot_mw) and (rows["quantity_mw"] > asked.lot_mw / 2).all(), seed
        assert not rows.duplicated(["period", "side", "price"]).any(), seed
        for side, power in ((buys, plant.charge_mw), (sells, plant.mw)):
            assert (side.size() <= asked.max_steps).all() and (side["quantity_mw"].sum() <= power + 1e-6).all(), seed
        gaps = (sells["price"].min() - buys["price"].max()).dropna()
        assert (gaps > asked.tick / 2).all(), seed
        two_sided += len(gaps)
        released = sells["quantity_mw"].sum().sum() * store.hours / store.one_way
        assert released <= (plant.max_cycles or np.inf) * plant.mwh + 1e-6, seed

        levels = (
            plant.start_mwh + np.where(plan > 0, -plan / store.one_way, -plan * store.one_way).cumsum() * store.hours
        )
        assert is_whole(plan, asked.lot_mw) and levels.min() > -1e-6 and levels.max() < plant.mwh + 1e-6, seed
        assert plant.end_mwh == "auto" or abs(levels[-1] - plant.start_mwh) <= store.lot_mwh + 1e-6, seed
        written, predicted = (settle(store, each, residual, 0.3) for each in (rules.read(rows, len(plan)), bids))
        assert np.array_equal(written.margin, predicted.margin), seed
    assert two_sided > 20


def test_a_purchase_and_a_sale_both_clear_at_their_very_limits():
    rows = pd.DataFrame({"period": [1, 2], "side": ["buy", "sell"], "price": [30.0, 50.0], "quantity_mw": 5.0})
    bids = PriceRules.of(OMIE, SPRING).read(rows, 3)
    cleared, _ = bids.cleared(ResidualScenarios.unmoved(np.array([[30, 50, 0], [30.01, 49.99, 0]])))
    assert cleared.tolist() == [[-5, 5, 0], [0, 0, 0]]


def test_a_price_that_few_scenarios_reach_gets_no_limit():
    paths = np.tile(np.repeat([20.0, 60, 100], [2, 19, 2]), (200, 1))
    paths[:4, 10:] = -350
    store, rules = Store.of(Plant(market="omie", mw=50, mwh=100), OMIE, SPRING), PriceRules.of(OMIE, SPRING)
    rows = rules.write(plan_and_bid(store, ResidualScenarios.unmoved(paths), StorageSettings(), rules)[1])
    assert set(rows["price"]) == {-500, 4000}


@pytest.mark.parametrize(("spread", "trades"), [(0.05, False), (5, True)])
def test_a_trade_that_gains_next_to_nothing_is_left_out(spread, trades):
    prices = np.array([[10.0, 200, *[100] * 19, 100 - spread, 100]])
    store = Store.of(Plant(market="omie", mw=50, mwh=50, efficiency=1), OMIE, SPRING)
    plan = plan_and_bid(store, ResidualScenarios.unmoved(prices), StorageSettings(), PriceRules.of(OMIE, SPRING))[0]
    assert plan[:2].tolist() == [-50, 50] and plan[2:].any() == trades
