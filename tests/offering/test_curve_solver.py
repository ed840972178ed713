"""The solver of the curves response, against brute force over every offer, cleared by the replay."""

from dataclasses import replace
from itertools import product

import numpy as np
import pytest

from bidcurve.curves import StepCurve
from bidcurve.offering.curve_problem import CurveProblem, solve_curves
from bidcurve.offering.problem import limits_around
from bidcurve.offering.replay import ReplayAuction, replay
from bidcurve.offering.residual import ResidualCurves, ResidualScenarios

CAP = 20.0


def small_case(seed, periods=1, scenarios=3, blocks=3, flexibility=0.7):
    """Whole prices, so that blocks tie with rivals and with each other. Returns the auctions too."""
    rng, n = np.random.default_rng(seed), scenarios * periods
    rivals = [StepCurve.sell([*rng.integers(-3, 12, 5), 15], [*rng.uniform(5, 60, 5), 400]) for _ in range(n)]
    demand = [StepCurve.buy([*rng.integers(-3, 12, 2), CAP], rng.uniform(20, 110, 3)) for _ in range(n)]
    cost = np.sort(rng.integers(-2, 8, (periods, blocks)) + 0.5 * (rng.random((periods, blocks)) < 0.3))
    mw = rng.uniform(10, 90, cost.shape)
    standing = mw * rng.choice([0, 0.6, 1, 1], (scenarios, *cost.shape))
    curve = np.arange(n).reshape(scenarios, periods)
    residual = ResidualScenarios(ResidualCurves.of(demand, rivals, CAP), curve, np.zeros(curve.shape))
    problem = CurveProblem(residual, standing, cost, mw, *limits_around(cost, flexibility, (-3, CAP)), 1.0)
    auctions = [
        [ReplayAuction(rivals[k], demand[k], standing[s, t]) for t, k in enumerate(row)] for s, row in enumerate(curve)
    ]
    return problem, auctions


def every_offer(problem, t):
    choices = [
        {*np.arange(np.ceil(low - 1e-9), np.floor(high + 1e-9) + 1), np.ceil(cost)}
        for low, high, cost in zip(problem.low[t], problem.high[t], problem.cost[t], strict=True)
    ]
    return [np.array([prices]) for prices in product(*choices) if sorted(prices) == list(prices)]


def brute_force(problem, auctions):
    profits = np.zeros((1, len(auctions)))
    for t in range(len(problem.cost)):
        own = [
            [replay([day[t]], prices, problem.cost[[t]], "lowest").margin[0] for day in auctions]
            for prices in every_offer(problem, t)
        ]
        profits = (profits[:, None] + np.unique(own, axis=0)).reshape(-1, len(auctions))
    return max(map(problem.objective, profits))


@pytest.mark.parametrize("seed", range(5))
def test_a_scenario_clears_as_the_replay_does(seed):
    problem, auctions = small_case(seed, periods=12, blocks=4)
    prices = np.sort(np.random.default_rng(seed).integers(-3, 12, problem.cost.shape)).astype(float)
    market, _, profit = problem.outcomes(prices)
    for s, day in enumerate(auctions):
        replayed = replay(day, prices, problem.cost, "lowest")
        assert market[s] == pytest.approx(replayed.price) and profit[s] == pytest.approx(replayed.margin)


@pytest.mark.parametrize("seed", range(20))
def test_the_expected_profit_is_the_best_of_all_offers(seed):
    problem, auctions = small_case(seed)
    offer = solve_curves(problem)
    assert offer.objective == pytest.approx(brute_force(problem, auctions), abs=1e-4)
    assert offer.gap < 1e-9 and any((offer.prices == prices).all() for prices in every_offer(problem, 0))


@pytest.mark.parametrize(("seed", "risk_weight"), list(product(range(8), [0.6, 1])))
def test_the_cvar_is_the_best_of_all_offers_and_its_bound_holds(seed, risk_weight):
    problem, auctions = small_case(seed, periods=2, scenarios=4, blocks=2)
    problem = replace(problem, risk_weight=risk_weight, cvar_level=0.4)
    offer, best = solve_curves(problem, gap=1e-6, time_limit=20), brute_force(problem, auctions)
    assert offer.status == "optimal" and offer.objective == pytest.approx(best, rel=2e-6, abs=1e-4)
    assert solve_curves(problem, time_limit=0).bound >= best - 1e-4


@pytest.mark.parametrize("seed", range(6))
def test_no_tick_that_the_search_skips_is_better(seed):
    problem = small_case(seed, blocks=2, scenarios=5, flexibility=1.5)[0]
    shifted = replace(problem.residual, shift_mw=np.random.default_rng(seed).normal(0, 30, (5, 1)))
    problem = replace(problem, residual=shifted, tick=0.125).on_ticks(0.125)
    ticks = [np.arange(low, high + 0.01, 0.125) for low, high in zip(problem.low[0], problem.high[0], strict=True)]
    offers = np.array([pair for pair in product(*ticks) if pair[0] <= pair[1]])
    best = max(problem.profits(prices[None]).mean() for prices in offers)
    assert solve_curves(problem).objective == pytest.approx(best, abs=1e-4)


def test_a_block_undercuts_a_rival_by_a_tick_and_one_that_cannot_matter_stays_at_cost():
    curves = ResidualCurves.of([StepCurve.buy([500], [150])], [StepCurve.sell([10, 50], [100, 900])], 500)
    cost, mw = np.array([[40.0, 90]]), np.array([[80.0, 80]])
    problem = CurveProblem(ResidualScenarios.known(curves), mw[None], cost, mw, *limits_around(cost, 0.4, (0, 500)))
    offer = solve_curves(problem)
    assert offer.prices.tolist() == [[49.99, 90]] and offer.gain == pytest.approx(9.99 * 50)
