"""A store's plan against HiGHS and brute force, and what its bids clear and earn against sums done by hand."""

from datetime import date
from itertools import product

import numpy as np
import pytest
from scipy.optimize import Bounds, LinearConstraint, milp

from bidcurve.curves import StepCurve, cross
from bidcurve.errors import UsageError
from bidcurve.markets import JEPX, OMIE
from bidcurve.offering.residual import ResidualCurves, ResidualScenarios
from bidcurve.offering.storage.bids import Bids, settle
from bidcurve.offering.storage.limits import best_bids
from bidcurve.offering.storage.plan import best_plan
from bidcurve.offering.storage.planning import (
    competing_prices,
    expected_plan,
    perfect_plan,
    price_taker_plan,
    within_reach,
)
from bidcurve.offering.storage.rules import PriceRules
from bidcurve.offering.storage.store import Store, deliver
from bidcurve.settings.storage import Plant

RULES = PriceRules(tick=0.01, max_steps=20, floor=-500, cap=4000)


def store_of(periods, mw=100.0, mwh=200.0, one_way=1.0, wear=0.0, start=0.0, end=0.0, charge=None):
    return Store(periods, 1.0, mw, charge or mw, mwh, one_way, wear, start, end)


def random_market(rng, periods):
    supply = [StepCurve.sell(rng.uniform(-20, 120, 12).round(), rng.uniform(20, 80, 12)) for _ in range(periods)]
    demand = [StepCurve.buy([300, 60], [rng.uniform(130, 330), 20]) for _ in range(periods)]
    return supply, demand, ResidualScenarios.known(ResidualCurves.of(demand, supply, 300))


def earned(store, plan, residual):
    return settle(store, Bids.at_any_price(plan), residual, 0.3).margin.sum()


def highs_profit(store, prices):
    """Variables: MW bought, MW sold, and whether the period sells."""
    n, eye = store.periods, np.eye(store.periods)
    level = np.hstack([np.tri(n) * store.one_way, -np.tri(n) / store.one_way, 0 * eye])
    low, high = (np.append(np.full(n - 1, mwh), store.end_mwh) - store.start_mwh for mwh in (0, store.mwh))
    constraints = [
        LinearConstraint(level, low, high),
        LinearConstraint(np.hstack([eye, 0 * eye, store.charge_mw * eye]), ub=store.charge_mw),
        LinearConstraint(np.hstack([0 * eye, eye, -store.discharge_mw * eye]), ub=0),
    ]
    cost = np.concatenate([prices, store.wear / store.one_way - prices, np.zeros(n)])
    most = np.repeat([np.inf, np.inf, 1], n)
    return -milp(cost, constraints=constraints, integrality=most == 1, bounds=Bounds(0, most)).fun


@pytest.mark.parametrize("seed", range(12))
def test_at_given_prices_the_plan_is_feasible_and_earns_what_highs_finds(seed):
    rng = np.random.default_rng(seed)
    mwh, prices = rng.choice([40.0, 230, 400, 3000]), rng.normal(40, 45, 12).round(2)
    start, end = rng.uniform(0, min(mwh, 400), 2) * (seed % 2)
    store = store_of(12, 100.0, mwh, rng.uniform(0.8, 1), rng.uniform(0, 10), start, end, rng.uniform(60, 100))
    plan = price_taker_plan(store, prices)
    levels = start + np.where(plan > 0, -plan / store.one_way, -plan * store.one_way).cumsum()
    assert levels.min() > -1e-6 and levels.max() < mwh + 1e-6 and levels[-1] == pytest.approx(end, abs=1e-6)
    assert -store.charge_mw - 1e-6 <= plan.min() and plan.max() <= 100 + 1e-6
    best, ours = highs_profit(store, prices), earned(store, plan, ResidualScenarios.unmoved(prices[None]))
    assert best - 0.005 * abs(best) <= ours <= best + 1e-4 * abs(best)


@pytest.mark.parametrize("seed", range(6))
def test_on_curves_the_plan_is_the_best_of_all_paths_of_levels(seed):
    supply, demand, real = random_market(np.random.default_rng(seed), 3)
    store = store_of(3, mw=120.0, mwh=100.0, one_way=0.9, wear=2.0, start=30.0, end=30.0)

    def margin(t, rise):
        mw = -rise / 0.9 if rise > 0 else -rise * 0.9
        sold, bought = StepCurve.sell([-500], [max(mw, 0)]), StepCurve.buy([300], [max(-mw, 0)])
        return mw * cross(supply[t] + sold, demand[t] + bought, "lowest").price + 2 * min(rise, 0)

    table = [{rise: margin(t, rise) for rise in range(-100, 101)} for t in range(3)]
    best = max(table[0][a - 30] + table[1][b - a] + table[2][30 - b] for a, b in product(range(101), repeat=2))
    assert earned(store, perfect_plan(store, real), real) == pytest.approx(best)
    assert np.array_equal(within_reach(real, 120).prices_for(store.volumes(50)), real.prices_for(store.volumes(50)))


def test_a_large_store_holds_back_and_competing_owners_close_the_spread():
    ladder = StepCurve.sell(np.arange(2000) / 10, np.ones(2000))
    curves = ResidualCurves.of([StepCurve.buy([300], [mw + 0.5]) for mw in (200, 1000)], [ladder] * 2, 300)
    real, store = ResidualScenarios.known(curves), store_of(2, mw=1000.0, mwh=1000.0)
    # The spread is 80 - 0.2 * MW.
    for plan in (perfect_plan(store, real), expected_plan(store, real)):
        assert plan == pytest.approx([-200, 200], abs=10) and earned(store, plan, real) == pytest.approx(8000, abs=25)
    assert best_plan(store, competing_prices(real)) == pytest.approx([-400, 400], abs=10)
    assert earned(store, price_taker_plan(store, np.array([20.0, 100])), real) < 0


def test_a_sale_that_cannot_be_delivered_is_unpaid_and_fined():
    bids = Bids(np.array([[-100.0, 0], [0, 100]]), np.array([[30.0], [-np.inf]]))
    settled = settle(store_of(2), bids, ResidualScenarios.unmoved(np.array([[20.0, 80], [40, 80]])), 0.5)
    assert settled.cleared_mw.tolist() == [[-100, 100], [0, 100]] and not settled.delivered_mw[1].any()
    assert settled.margin.sum(axis=1).tolist() == [6000, -0.5 * 80 * 100]


@pytest.mark.parametrize("seed", range(6))
def test_whatever_is_bid_clears_as_in_the_auction_and_never_beats_perfect_foresight(seed):
    rng = np.random.default_rng(seed)
    supply, demand, real = random_market(rng, 6)
    store, limits = store_of(6, one_way=0.9, start=50.0, end=100.0), np.sort(rng.uniform(-20, 120, (6, 4)))
    settled = settle(store, Bids(np.tile(np.linspace(-100, 100, 5), (6, 1)), limits), real, 0.0)
    for t, prices in enumerate(limits):
        sold, bought = StepCurve.sell(prices[2:], [50, 50]), StepCurve.buy(prices[:2], [50, 50])
        assert settled.price[0, t] == pytest.approx(cross(supply[t] + sold, demand[t] + bought, "lowest").price)
    assert settled.level_mwh.min() >= 0 and settled.level_mwh.max() <= 200 and settled.level_mwh[0, -1] == 100
    assert np.abs(settled.delivered_mw).max() <= 100 + 1e-9
    assert settled.margin.sum() <= earned(store, perfect_plan(store, real), real)


def test_a_limit_guards_against_a_spike_only_where_that_is_worth_the_fine():
    prices = np.tile([10.0, 90], (100, 1))
    prices[:20, 0] = 300
    store, residual = store_of(2), ResidualScenarios.unmoved(prices)
    plan = expected_plan(store, residual)
    guarded, blind = (settle(store, best_bids(store, plan, residual, fine, RULES), residual, fine) for fine in (0.3, 5))
    assert (guarded.cleared_mw[:, 0] == np.where(prices[:, 0] > 100, 0, -100)).all()
    assert guarded.margin.sum() > blind.margin.sum() == earned(store, plan, residual)


def test_a_plant_takes_the_markets_clock_and_unit_and_must_reach_its_end_level():
    plant = Plant(market="jepx", mw=10, mwh=40, efficiency=0.81, cycle_cost=80_000)
    assert Store.of(plant, JEPX, date(2024, 1, 1)) == (48, 0.5, 10, 10, 40, 0.9, 2, 0, 0, 0.1, np.inf)
    filling = Plant(market="omie", mw=10, mwh=1000, efficiency=1, end_mwh=240)
    store = Store.of(filling, OMIE, date(2025, 3, 29))
    assert deliver(store, price_taker_plan(store, np.arange(24.0))[None])[0][0] == pytest.approx([-10] * 24)
    with pytest.raises(UsageError, match="it can store 230 MWh"):
        Store.of(filling, OMIE, date(2025, 3, 30))
