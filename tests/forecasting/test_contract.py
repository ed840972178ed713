"""What every model owes: no look-ahead, a price for every slot, and curves that cross at that price."""

import shutil

import numpy as np
import pandas as pd
import pytest

from bidcurve.curves import cross
from bidcurve.days import DayRange
from bidcurve.forecasting import model_names
from bidcurve.forecasting.data.windows import days_read
from bidcurve.forecasting.engine import Task, run_models
from bidcurve.forecasting.members import parts_of
from bidcurve.forecasting.models import day_network
from bidcurve.forecasting.registry import resolve
from bidcurve.queries.forecasts import read_forecast
from bidcurve.queries.freshness import FIT_STAGES, Freshness
from bidcurve.queries.scenarios import curve_scenarios
from bidcurve.queries.timeline import read_rows
from bidcurve.runtime.workspace import Workspace
from bidcurve.stages.forecast.daily import forecast_day
from tests.conftest import built_once
from tests.forecasting import toy

pytestmark = pytest.mark.usefixtures("short_calibration")

# The toy market has no weather, so `best-no-weather` is `best` over again. test_derived.py covers it.
NAMES = [name for name in model_names() if name != "best-no-weather"]
ENTRIES = resolve(NAMES, {})


def run_all(ws, market):
    """Every model's forecast, from a record that runs on past the target."""
    days = days_read(DayRange(toy.TARGET, toy.DAYS.last), 364)
    timeline = read_rows(Freshness(ws, market), days, {"drivers", "curves", *FIT_STAGES}).timeline(days, 24)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(day_network, "FEWEST_TRAINING_DAYS", 56)  # the toy market has no years
        points = run_models(Task(timeline, 364, ENTRIES, {toy.TARGET: list(ENTRIES)}))
    # This member gives way to the day network.
    points |= run_models(Task(timeline, 364, ENTRIES, {toy.TARGET: ["best:ranks"]}))
    return {name: point for (_, name), point in points.items()}


@pytest.fixture(scope="module", params=["toy", "slow"])
def worlds(request, toy_home, tmp_path_factory):
    """Two workspaces that differ only in what came after the auction, and their forecasts."""
    loaded, _, data = toy_home
    market = loaded.market(request.param)

    def build(folder):
        homes = [toy.open_home(shutil.copytree(loaded.home, folder / "first"))]
        if market.name != "toy":
            toy.load(homes[0], market, **vars(data))
        homes.append(toy.open_home(shutil.copytree(homes[0].home, folder / "second")))
        toy.load(homes[1], market, **vars(toy.other_future(market, toy.TARGET)))
        assert (toy.sql(homes[1], f"FROM prices WHERE market = '{market.name}'")["price"] > 400).any()
        return [run_all(ws, market) for ws in homes]

    folder, points = built_once(tmp_path_factory, f"worlds-{market.name}", build)
    return market, [Workspace.open(folder / name) for name in ("first", "second")], points


@pytest.mark.parametrize("name", NAMES)
def test_changing_the_future_changes_no_forecast(worlds, toy_data, name):
    _, _, (points, others) = worlds
    actual = toy_data.between(toy.TARGET, toy.TARGET).prices["price"].to_numpy().reshape(24, 2)
    for part in parts_of(name):
        point = points[part]
        assert point.prices is not None, point.note
        np.testing.assert_array_equal(point.prices, others[part].prices)
        np.testing.assert_array_equal(point.later, others[part].later)
        assert (point.later is not None) == (ENTRIES[part].reach == 7)
        assert np.abs(point.prices - actual).mean() < 50
        assert (point.curves is not None) == ENTRIES[part].makes_curves
        if point.curves:
            crossed = [cross(supply, demand).price for supply, demand in zip(*point.curves, strict=True)]
            np.testing.assert_allclose(crossed, point.prices.ravel(), atol=1e-6)


def test_nor_the_stored_weights_and_quantiles(worlds):
    market, homes, _ = worlds
    for ws in homes:
        assert forecast_day(ws, market, toy.TARGET, ["best", "curves", "logx-price/ar-dh"]).stored == [toy.TARGET]
    first, second = (read_forecast(ws, market) for ws in homes)
    pd.testing.assert_frame_equal(first, second, check_exact=True)
    assert first.notna().all(axis=None)
    assert (np.diff(first.filter(regex=r"^q\d").to_numpy(), axis=1) >= 0).all()
    first, second = (curve_scenarios(ws, market, toy.TARGET, 20) for ws in homes)
    np.testing.assert_array_equal(first.prices, second.prices)
    np.testing.assert_array_equal(first.residual_demand(), second.residual_demand())
