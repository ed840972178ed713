"""Scenarios agree with the quantiles, move together as prices do, and their curves cross at their prices."""

from datetime import date

import numpy as np
import pytest

from bidcurve.curves import cross
from bidcurve.days import DayRange
from bidcurve.forecasting import QUANTILES
from bidcurve.queries.forecasts import read_forecast
from bidcurve.queries.scenarios import curve_scenarios, price_scenarios
from bidcurve.stages.forecast.backtest import backtest
from tests.forecasting import toy

SHORT_DAY = date(2024, 3, 31)


@pytest.fixture(scope="module")
def forecast_home(toy_home, tmp_path_factory):
    import shutil

    ws = toy.open_home(shutil.copytree(toy_home[0].home, tmp_path_factory.mktemp("scenarios") / "home"))
    backtest(ws, toy_home[1], DayRange(SHORT_DAY, toy.TARGET), ["curves"])
    return ws, toy_home[1]


@pytest.mark.parametrize("day, periods", [(SHORT_DAY, 23), (toy.TARGET, 24)])
def test_scenarios_have_the_stored_quantiles(forecast_home, day, periods):
    paths = price_scenarios(*forecast_home, day, 2000, "curves")
    stored = read_forecast(*forecast_home, day).filter(regex=r"^q\d").to_numpy().reshape(periods, 2, -1)
    np.testing.assert_allclose(np.moveaxis(np.quantile(paths, QUANTILES, axis=0), 0, -1), stored, atol=0.05)


def test_scenario_curves_cross_at_the_scenario_prices(forecast_home):
    made = curve_scenarios(*forecast_home, SHORT_DAY, 20, "curves")
    for scenario in range(20):
        crossed = [cross(supply, demand).price for supply, demand in zip(*made.curves(scenario, 1), strict=True)]
        np.testing.assert_allclose(crossed, made.prices[scenario, :, 1], atol=1e-6)
    assert np.interp(made.prices[3, 5, 0], made.grid, made.residual_demand()[3, 5, 0]) == pytest.approx(0, abs=1e-6)
