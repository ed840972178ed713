from itertools import combinations, pairwise

import numpy as np
import pytest
from scipy.integrate import quad

from bidcurve.curves import CurveBatch, Side, StepCurve
from bidcurve.fitting import NodeMethod, PriceWeight, StepBasis, choose_nodes, nodes_to_beat_naive, squared_distance
from tests.builders import random_curves

EDGES, MASSES = np.array([-20.0, 10, 35.5, 60, 120]), np.array([1.0, 5, 3, 1])
WEIGHT = PriceWeight.from_masses(EDGES, MASSES)


def integral(function, *curves):
    """Against the weight, by quadrature between the points where anything jumps."""
    density = MASSES / MASSES.sum() / np.diff(EDGES)
    cuts = np.unique(np.concatenate([EDGES, *(curve.prices for curve in curves)]))
    return sum(quad(lambda p: function(p) * density[np.searchsorted(EDGES, p) - 1], a, b)[0] for a, b in pairwise(cuts))


def basis_on(side, cuts):
    return StepBasis(side, np.array([-20.0, *cuts] if side == Side.SELL else [*cuts, 120.0]), WEIGHT)


@pytest.mark.parametrize("side", Side)
def test_the_fit_solves_the_normal_equations_by_quadrature(side):
    curves, basis = random_curves(3, side, count=2), basis_on(side, [5.5, 30, 70])
    single_steps = [StepCurve.from_bids(side, [node], [1]) for node in basis.nodes]
    gram = [[integral(lambda p, a=a, b=b: a(p) * b(p), a, b) for a in single_steps] for b in single_steps]
    levels, loss = basis.fit(curves)
    for k, (curve, fitted) in enumerate(zip(curves, basis.curves(levels), strict=True)):
        moments = [integral(lambda p, a=a, c=curve: a(p) * c(p), a, curve) for a in single_steps]
        assert basis.increments(levels)[k] == pytest.approx(np.linalg.solve(gram, moments))
        assert loss[k] == pytest.approx(integral(lambda p, c=curve, f=fitted: (c(p) - f(p)) ** 2, curve, fitted))
    assert (basis.increments(levels) >= -1e-9).all()
    assert squared_distance(curves, basis.curves(levels), WEIGHT) == pytest.approx(loss)


def test_a_cell_without_weight_takes_the_curves_value():
    basis = StepBasis(Side.SELL, np.array([0.0, 10, 20]), PriceWeight.from_masses([0, 10, 20, 30], [1, 0, 1]))
    assert basis.levels(CurveBatch.of(Side.SELL, [StepCurve.sell([0, 10, 20], [1, 2, 4])])).tolist() == [[1, 3, 7]]


@pytest.mark.parametrize("side", Side)
@pytest.mark.parametrize("seed", range(3))
def test_the_optimal_grid_equals_brute_force(side, seed):
    curves = random_curves(seed, side, prices=range(0, 100, 12))
    # Prices that nobody bid are tried too, and never do better.
    grids = combinations(np.arange(-6.0, 103, 6), 3)
    best = min(basis_on(side, cuts).fit(curves)[1].sum() for cuts in grids)
    assert choose_nodes(curves, 4, WEIGHT, "optimal").fit(curves)[1].sum() == pytest.approx(best)


@pytest.mark.parametrize("side", Side)
@pytest.mark.parametrize("n", [2, 5, 12])
def test_with_few_candidates_the_optimal_grid_still_beats_the_others(side, n):
    curves = random_curves(n, side, count=20, steps=40, prices=np.arange(0, 100, 0.1))
    loss = {
        method: choose_nodes(curves, n, WEIGHT, method, candidates=12).fit(curves)[1].sum() for method in NodeMethod
    }
    assert loss["optimal"] <= min(loss.values()) * (1 + 1e-9)


def test_the_papers_nodes():
    sizes = np.where(np.arange(1, 100) > 72, 50, 1)
    curves = CurveBatch.of(Side.SELL, [StepCurve.sell(np.arange(1, 100), sizes)])
    nodes = {
        method: choose_nodes(curves, 4, PriceWeight.uniform(0, 200), method).nodes.tolist() for method in NodeMethod
    }
    assert nodes["marginal"] == [0, 25, 50, 75]
    assert nodes["conditional"] == [0, 79, 86, 93]
    assert nodes["uniform"] == [0, 24.75, 49.5, 74.25]


def test_a_common_price_does_not_swallow_the_other_nodes():
    curves = CurveBatch.of(Side.SELL, [StepCurve.sell([5], [1])] * 50 + [StepCurve.sell([1, 7, 8, 9], [1] * 4)])
    assert len(choose_nodes(curves, 4, WEIGHT, "marginal").nodes) == 4


def test_nodes_are_added_until_the_naive_forecast_is_beaten():
    curves = random_curves(0, Side.SELL, steps=30)
    target = choose_nodes(curves, 6, WEIGHT).fit(curves)[1].mean()
    basis, beaten = nodes_to_beat_naive(curves, target * 1.0001, WEIGHT)
    assert (len(basis.nodes), beaten) == (6, True)
    assert not nodes_to_beat_naive(curves, 0.0, WEIGHT, most=3)[1]


def test_the_weight_follows_past_prices():
    weight = PriceWeight.from_prices(np.random.default_rng(0).normal(-10, 20, 5000), -500, 4000)
    assert np.diff(weight.cdf([-30, 10]))[0] == pytest.approx(0.65, abs=0.03)
    assert (np.diff(weight.cumulative) > 0).all() and weight.cdf([-500, 4000]).tolist() == pytest.approx([0, 1])
