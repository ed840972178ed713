import numpy as np
import pytest
from scipy.optimize import least_squares
from scipy.special import logit

from bidcurve.curves import CurveBatch, Side, StepCurve
from bidcurve.fitting import PriceWeight, StepBasis, equilibria, fit_linx
from bidcurve.fitting.local import Neighbourhoods, fit_local, quantities_at

LIMITS = (-500.0, 4000.0)


def random_curves(side, count=12, seed=0):
    rng = np.random.default_rng(seed)
    owner = rng.integers(count, size=60 * count)
    return CurveBatch.from_bids(side, count, owner, rng.uniform(-20, 140, len(owner)), rng.gamma(1, 100, len(owner)))


def around(prices, low=0.0, high=100.0):
    return Neighbourhoods.around(np.array(prices, float), low, high, *LIMITS)


@pytest.mark.parametrize("side", Side)
def test_each_curve_is_sampled_on_its_own_range(side):
    curves, near = random_curves(side), around(np.linspace(-10, 130, 12))
    expected = [curve(prices) for curve, prices in zip(curves, near.grid, strict=True)]
    np.testing.assert_allclose(near.sample(curves), expected, atol=1e-6)


def test_a_range_widens_to_hold_its_price_but_not_beyond_the_limits():
    near = around([50, 300, -500, np.nan])
    assert near.low.tolist() == [0, 0, -500, 0] and near.high.tolist() == [100, 312, 100, 100]


@pytest.mark.parametrize("side", Side)
def test_lines_are_numpys_weighted_least_squares(side):
    curves, near = random_curves(side), around(np.linspace(5, 95, 12))
    mw = near.sample(curves)
    fits = fit_local("linx", side, mw, near)
    for k, (c0, c1) in enumerate(fits.coefficients[:, :2]):
        slope, intercept = np.polyfit(near.grid[k], mw[k], 1, w=np.sqrt(near.weights[k]))
        np.testing.assert_allclose([c0, c1], [-intercept / slope, 1 / slope], rtol=1e-6)


@pytest.mark.parametrize("side", Side)
def test_no_logistic_with_the_same_asymptotes_fits_better(side):
    curves, near = random_curves(side), around(np.linspace(5, 95, 12))
    mw = near.sample(curves)
    for k, (c0, c1, c2, c3) in enumerate(fit_local("logx", side, mw, near).coefficients):
        odds, root = logit((near.grid[k] - c0) / c1), np.sqrt(near.weights[k])
        best = least_squares(lambda x, o=odds, r=root, q=mw[k]: r * (x[0] + x[1] * o - q), [0.0, 0.0])
        np.testing.assert_allclose([c3, 1 / c2], best.x, rtol=1e-4)


@pytest.mark.parametrize("true", [[-40.0, 0.02], [-25.0, 225.0, 1e-3, 4000.0]])
def test_a_curve_of_the_form_is_recovered(true):
    near = around([40.0])
    mw = quantities_at(np.array([true]), near.grid)
    fits = fit_local("linx" if len(true) == 2 else "logx", Side.SELL, mw, near)
    np.testing.assert_allclose(fits.coefficients[0, : len(true)], true, rtol=1e-6)
    np.testing.assert_allclose(fits.price_at(mw.T), near.grid.T, atol=1e-6)
    assert fits.price_at(fits.flat_mw + 1e-6) == pytest.approx(0, abs=1e-6)


def test_beyond_an_asymptote_quantities_stay_finite_and_rising():
    mw = quantities_at(np.array([0.0, 100.0, 1e-3, 4000.0]), np.linspace(-300, 400, 701))
    assert np.isfinite(mw).all() and (np.diff(mw) > 0).all()


@pytest.mark.parametrize("model", ["linx", "logx"])
def test_local_fits_cross_near_the_price_of_a_bent_supply_and_a_vertical_demand(model):
    prices = np.linspace(0, 100, 401)
    supply = CurveBatch.of(Side.SELL, [StepCurve(Side.SELL, prices, 10 + 1000 * np.sqrt(prices))])
    demand = CurveBatch.of(Side.BUY, [StepCurve.buy([4000], [5010])])
    near = around([25.0])
    fits = [fit_local(model, side.side, near.sample(side), near) for side in (supply, demand)]
    assert equilibria(*fits)["price"][0] == pytest.approx(25, abs=0.6)
    assert abs(fit_linx(supply, 0, 100).price_at([5010])[0] - 25) > 3


@pytest.mark.parametrize("model", ["linx", "logx"])
def test_a_fit_is_the_same_to_the_last_digit_in_any_batch(model):
    curves, prices = random_curves(Side.SELL, 30), np.linspace(5, 95, 30)

    def fit(rows):
        near = around(prices[rows])
        return fit_local(model, Side.SELL, near.sample(curves.take(rows)), near).coefficients

    for size in (1, 3, 7):
        parts = [fit(rows) for rows in np.split(np.arange(30), range(size, 30, size))]
        np.testing.assert_array_equal(np.concatenate(parts), fit(np.arange(30)))


def test_an_auction_without_a_price_has_no_fit():
    curves, near = random_curves(Side.SELL, 2), around([np.nan, 50])
    assert fit_local("logx", Side.SELL, near.sample(curves), near).status.tolist() == ["too-thin", "fitted"]


@pytest.mark.parametrize("side", Side)
def test_converting_levels_is_fitting_their_curves_again(side):
    weight = PriceWeight.from_prices([20, 40, 45, 90], *LIMITS)
    outer = LIMITS[side == Side.BUY]
    old, new = (StepBasis(side, np.sort([outer, *inner]), weight) for inner in ([10.0, 35, 80], [0.0, 30, 35, 60]))
    levels = old.levels(random_curves(side))
    np.testing.assert_allclose(levels @ new.conversion_from(old.nodes), new.levels(old.curves(levels)))
    np.testing.assert_allclose(old.conversion_from(old.nodes), np.eye(4), atol=1e-12)


def test_demand_at_an_old_cap_still_takes_any_price():
    new = StepBasis(Side.BUY, np.array([50.0, 4000.0]), PriceWeight.uniform(*LIMITS))
    np.testing.assert_allclose(np.array([900.0, 700.0]) @ new.conversion_from(np.array([50.0, 180.3])), [900, 700])
