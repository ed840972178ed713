"""The step, LinX and LogX models: what they read, and what their coefficients mean."""

from dataclasses import replace
from datetime import date

import numpy as np
import pytest

from bidcurve.curves import Side, cross
from bidcurve.days import DAY
from bidcurve.fitting import Fits, PriceWeight, StepBasis, equilibria
from bidcurve.forecasting.data.fitted import SIDES, step_series
from bidcurve.forecasting.data.history import CannotForecast
from bidcurve.forecasting.data.timeline import TidyRows
from bidcurve.forecasting.models.targets import target_model, target_reads
from bidcurve.queries.fits import read_fits
from bidcurve.stages.fits import build_fits
from bidcurve.warehouse.tables.fits import STEP_FITS, STEP_NODES
from bidcurve.warehouse.tables.sources import PRICES
from tests.forecasting import toy


def known_to(target, ws, market, day=toy.TARGET):
    """What a target's models may see, and nothing that only others read."""
    with ws.warehouse.reading() as session:
        prices, fits = (
            session.read(PRICES, market.name),
            read_fits(session, market, dict.fromkeys(target_reads(target), toy.DAYS)),
        )
    return TidyRows(market, prices, fits=fits).timeline(toy.DAYS, 24).known_for(day, 364)


def stored_nodes(ws, day, side):
    return ws.warehouse.read(STEP_NODES, "toy", [day], side=side.value).iloc[0]


def test_step_forecasts_obey_the_node_settings(toy_home, copy_home, market):
    coarse = copy_home(settings='[fitting]\nnodes = 3\nnode_method = "uniform"\n')
    assert not build_fits(coarse, market, toy.DAYS).failures
    errors = []
    for ws, count in ((toy_home[0], 20), (coarse, 3)):
        forecast = target_model("step-coef", "ar-dh", known_to("step-coef", ws, market))
        assert forecast.coefficients[0].shape == (48, count) and not forecast.note
        for side, curves, levels in zip(SIDES, forecast.curves, forecast.coefficients, strict=True):
            np.testing.assert_array_equal(curves[5].prices, stored_nodes(ws, toy.TARGET - DAY, side)["nodes"])
            np.testing.assert_array_equal(curves[5].quantities, levels[5])
        actual = toy_home[2].between(toy.TARGET, toy.TARGET).prices["price"].to_numpy()
        errors.append(np.abs(forecast.prices.ravel() - actual).mean())
    assert errors[0] < errors[1]


def test_earlier_months_are_expressed_under_the_last_public_nodes(toy_home, market):
    ws, first = toy_home[0], date(2024, 4, 1)
    # The forecast for the month's first day may not know that month's nodes.
    for target, earlier in ((first, date(2024, 2, 10)), (first + DAY, date(2024, 3, 10))):
        basis, levels = step_series(known_to("step-coef", ws, market, target), Side.SELL, 14)
        last, old = (stored_nodes(ws, day, Side.SELL) for day in (target - DAY, earlier))
        assert basis.nodes.tolist() == last["nodes"].tolist() != old["nodes"].tolist()
        stored = ws.warehouse.read(STEP_FITS, "toy", [earlier], side="sell", period=3)["levels_mw"][0]
        weight = PriceWeight(last["weight_edges"], last["weight_cdf"])
        curve = StepBasis(Side.SELL, np.array(old["nodes"]), weight).curves(np.array([stored]))
        np.testing.assert_allclose(levels[(earlier - toy.DAYS.first).days, 2, 0], basis.levels(curve)[0])


@pytest.mark.parametrize("supply", [0.2, 5])
def test_step_forecasts_do_not_cross_at_a_far_node(toy_home, market, supply):
    known = known_to("step-coef", toy_home[0], market)
    levels = known.fits["step-levels"] * np.array([[supply], [1]])
    prices = target_model("step-coef", "naive", replace(known, fits=known.fits | {"step-levels": levels})).prices
    assert known.prices.min() - 15 <= prices.min() <= prices.max() <= known.prices.max() + 15


@pytest.mark.parametrize("target", ["linx-coef", "logx-coef", "linx-levels", "logx-levels"])
def test_the_forecast_coefficients_cross_at_the_forecast_price(toy_home, market, target):
    forecast = target_model(target, "ar-dh", known_to(target, toy_home[0], market))
    assert forecast.coefficients[0].shape == (48, 3 if target.startswith("linx") else 5)
    flat_prices = forecast.curves[0].prices.min(), forecast.curves[1].prices.max()
    sides = zip(SIDES, forecast.coefficients, flat_prices, strict=True)
    fits = [Fits.from_coefficients(side, rows[:, :-1], price, rows[:, -1]) for side, rows, price in sides]
    np.testing.assert_allclose(equilibria(*fits)["price"], forecast.prices.ravel())


@pytest.mark.parametrize("target", ["linx-levels", "logx-levels"])
def test_naive_levels_give_about_the_day_befores_prices(toy_home, market, target):
    known = known_to(target, toy_home[0], market)
    # The toy's supply has a step every 5, which a smooth curve cuts through.
    assert np.abs(target_model(target, "naive", known).prices - known.prices[-1]).mean() < 2.5


@pytest.mark.parametrize("target", ["linx-levels", "logx-levels"])
def test_levels_survive_prices_that_never_move(toy_home, market, target):
    known = known_to(target, toy_home[0], market)
    forecast = target_model(target, "ar-dh", replace(known, published=np.full_like(known.published, 40.0)))
    crossed = [cross(*pair).price for pair in zip(*forecast.curves, strict=True)]
    np.testing.assert_allclose(crossed, forecast.prices.ravel(), atol=1e-6)
    assert np.isfinite(crossed).all()


@pytest.mark.parametrize("target", ["step-coef", "linx-levels"])
def test_without_stored_fits_the_reason_is_given(toy_home, market, target):
    with pytest.raises(CannotForecast, match="needs fitted curves"):
        target_model(target, "ar-dh", known_to("linx-price", toy_home[0], market))
