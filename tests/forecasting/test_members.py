"""The members of `best` and the LEAR models, on simulated arrays."""

from dataclasses import replace
from datetime import date

import numpy as np
import pandas as pd
import pytest

from bidcurve.days import DAY, DayRange
from bidcurve.forecasting import forecast_prices
from bidcurve.forecasting.combination import combine
from bidcurve.forecasting.data.implied import merit_order_prices, regression_prices
from bidcurve.forecasting.data.resolution import within_hours
from bidcurve.forecasting.data.timeline import Timeline
from bidcurve.forecasting.data.windows import REFIT_DAYS, calibration_days
from bidcurve.forecasting.engine import Task, finish, run_models
from bidcurve.forecasting.members import MEMBERS
from bidcurve.forecasting.models import day_network
from bidcurve.forecasting.models.lear import lear, lear_ensemble
from bidcurve.forecasting.models.perceptron import ROUNDING, Perceptron
from bidcurve.forecasting.point import Point
from bidcurve.forecasting.registry import resolve
from bidcurve.markets import GME, OMIE
from tests.forecasting import week

REFIT = date.fromordinal(date(2025, 6, 1).toordinal() // REFIT_DAYS * REFIT_DAYS)
LAST = REFIT + 9 * DAY
PRICE_MODELS = ["network", "best:day-network", "best:kernel", "best:boosting", "best:lear", "lear", "lear-ensemble"]
ENTRIES = resolve(["best", "network", "lear", "lear-ensemble"], {})


def simulated(days, slots=24, seed=0):
    """Spain's price follows demand less wind, times a gas price that is quoted on weekdays. Portugal's is 3 more."""
    rng, span = np.random.default_rng(seed), DayRange.ending(LAST, days)
    demand = 2400 - 500 * np.cos(2 * np.pi * np.arange(slots) / slots) + rng.normal(0, 30, (days, slots))
    wind = rng.uniform(200, 1200, (days, 1)) + rng.normal(0, 30, (days, slots))
    gas = pd.Series(rng.uniform(20, 40, days)).mask([day.weekday() > 4 for day in span])
    prices = (demand - wind) / 800 * gas.ffill().bfill().to_numpy()[:, None] + rng.normal(0, 1, (days, slots))
    drivers = {("demand", "ES"): demand, ("gas", "ES"): gas.to_numpy()[:, None].repeat(slots, 1), ("wind", "ES"): wind}
    return Timeline(OMIE, span, np.dstack([prices, prices + 3]), in_time(drivers))


def in_time(drivers):
    return {key: week.in_time(values, in_mw=key[0] != "gas") for key, values in drivers.items()}


def run(record, days, names=PRICE_MODELS, window=1456):
    return run_models(Task(record.part(record.days, 0), window, ENTRIES, dict.fromkeys(days, names)))


def error(record, points, name):
    days = [day for day, each in points if each == name]
    actual = record.prices[[(day - record.days.first).days for day in days]]
    return np.abs(np.array([points[day, name].prices for day in days]) - actual).mean()


@pytest.fixture(scope="module")
def long_run():
    """A history longer than its window, with the forecasts of the ten days from a refit on, made newest first."""
    record = simulated(160, 96)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(day_network, "FEWEST_TRAINING_DAYS", 84)
        yield record, run(record, list(DayRange(REFIT, LAST))[::-1], window=130)


def test_a_forecast_rests_neither_on_the_future_nor_on_which_days_ran_with_it(long_run):
    record, together = long_run
    day, other = LAST - 4 * DAY, simulated(160, 96, seed=1)
    prices = np.concatenate([record.prices[:-5], other.prices[-5:] + 500])
    drivers = {
        key: np.concatenate([own.latest[:-4], other.drivers[key].latest[-4:]]) for key, own in record.drivers.items()
    }
    for key, alone in run(replace(record, prices=prices, drivers=in_time(drivers)), [day], window=130).items():
        assert alone.prices is not None, alone.note
        np.testing.assert_array_equal(alone.prices, together[key].prices)


@pytest.mark.parametrize("name", PRICE_MODELS)
def test_each_model_more_than_halves_the_error_of_the_best_guess_without_drivers(long_run, name):
    record, points = long_run
    assert error(record, points, name) < 0.5 * np.abs(record.prices[-10:] - np.median(record.prices, axis=0)).mean()


def test_a_gas_price_helps_and_stands_over_the_weekend():
    record, days = simulated(90), DayRange(REFIT, LAST)
    assert all("gas" in record.known_for(day, 1456).drivers for day in days)
    without = replace(record, drivers={key: own for key, own in record.drivers.items() if key[0] != "gas"})
    errors = [error(record, run(each, days, ["best:kernel"]), "best:kernel") for each in (record, without)]
    assert errors[0] < 0.7 * errors[1]


def test_only_megawatts_are_summed_over_the_zones():
    days = DayRange.ending(LAST, 10)
    keys = pd.MultiIndex.from_product([pd.date_range(days.first, LAST), range(1, 25), ["ES", "PT"]])
    rows = keys.to_frame(index=False, name=["delivery_date", "period", "zone"]).assign(known_before_auction=True)
    by_zone = rows["zone"].map({"ES": 30.0, "PT": 10.0})
    series = [("wind", None, by_zone), ("temperature", "°C", by_zone), ("gas", "EUR/MWh", 25.0)]
    drivers = pd.concat(rows.assign(name=name, unit=unit, value_mw=values) for name, unit, values in series)
    known = Timeline.of(OMIE, days, 24, rows.assign(price=1.0)).with_drivers(drivers).known_for(LAST, 364)
    found = {name: set(values.ravel()) for name, values in known.drivers.items()}
    assert found == {"wind": {40}, "gas": {25}, "temperature ES": {30}, "temperature PT": {10}}


def test_drivers_that_began_long_after_the_prices_are_used():
    record, days = simulated(300), DayRange(REFIT, REFIT + 4 * DAY)
    young = {key: np.where(np.arange(300)[:, None] < 250, np.nan, own.latest) for key, own in record.drivers.items()}
    errors = [
        error(record, run(replace(record, drivers=drivers), days, ["best:kernel"]), "best:kernel")
        for drivers in (in_time(young), {})
    ]
    assert errors[0] < 0.6 * errors[1]


@pytest.mark.parametrize(("days", "zones"), [(3, ("ES",)), (9, ("ES", "PT"))])
def test_a_zone_with_too_little_history_costs_only_its_own_forecast(days, zones):
    record = simulated(80)
    record.prices[: -1 - days, :, 1] = np.nan
    points = run(record, [LAST], ["lear", *MEMBERS])
    assert points[LAST, "lear"].zones == ("ES",)
    assert points[LAST, "lear"].note == f"no forecast for PT: needs 14 days of prices in the window, and has {days}"
    best = finish(record, LAST, "best", points, 1456, False)
    assert best.point.zones == zones
    assert "no forecast for PT" in best.point.note
    assert set(best.rows()["status"].to_pylist()) == {"ok"}
    record.prices[..., 1] = np.nan
    np.testing.assert_array_equal(points[LAST, "lear"].prices, run(record, [LAST], ["lear"])[LAST, "lear"].prices)


@pytest.mark.parametrize("seed", range(8))
def test_lear_stays_near_the_prices_paid_where_most_are_about_zero(seed):
    rng = np.random.default_rng(seed)
    prices = np.where(rng.random((29, 1, 1)) < 0.3, rng.uniform(5, 50, (29, 24, 1)), rng.normal(0, 0.01, (29, 24, 1)))
    known = Timeline(replace(OMIE, zones=("ES",)), DayRange.ending(LAST, 29), prices).known_for(LAST, 364)
    assert -6 < lear(known).min() < lear(known).max() < 56


def test_the_lear_ensemble_is_the_mean_of_the_papers_four_windows():
    record = replace(simulated(1500), drivers={})
    single = [lear(record.known_for(LAST, window)) for window in (56, 84, 1092, 1456)]
    np.testing.assert_allclose(lear_ensemble(record.known_for(LAST, 1456)), np.mean(single, axis=0))


def test_the_shape_within_hours_is_learned_from_the_days_that_have_one():
    levels = np.random.default_rng(0).normal(60, 1, (41, 24, 1)) + 20 * np.sin(np.arange(24) / 4)[:, None]
    prices = levels + np.where(np.arange(41)[:, None, None] < 25, 0, [6, 2, -2, -6])
    record = Timeline(replace(OMIE, zones=("ES",)), DayRange.ending(LAST, 41), prices.reshape(41, 96, 1))
    forecast = within_hours(record.known_for(LAST, 364), levels[-1]).reshape(24, 4)
    np.testing.assert_allclose(forecast.mean(axis=1), levels[-1, :, 0])
    assert np.abs(forecast - prices[-1]).mean() < 0.5


def test_implied_prices_recover_a_merit_order_and_a_linear_rule():
    drivers = np.random.default_rng(0).uniform(0, 1, (101, 24, 2))
    tightness, covered, at = drivers @ [2.0, -1.0], np.arange(101) >= 20, np.array([22, 100])
    bent, straight = np.maximum(tightness, 0) ** 2 * 50, 30 * tightness
    ranked = merit_order_prices(bent[:-1], drivers, covered, at, 14)
    fitted = regression_prices(straight[:-1], drivers, covered, at, (0.03,))
    assert np.isnan(ranked[:, 0]).all() and np.isnan(fitted[:, 0]).all()
    assert np.abs(ranked[0, 1] - bent[-1]).mean() < 0.05 * bent.std()
    assert np.abs(fitted[0, 1] - straight[-1]).mean() < 0.05 * straight.std()


def test_the_networks_gradient_agrees_with_finite_differences():
    rng = np.random.default_rng(0)
    x, y = rng.normal(size=(30, 4)).astype(np.float32), rng.normal(size=30).astype(np.float32)
    network = Perceptron((4, 5, 3, 1), rng)
    network.weights[:] = rng.normal(0, 0.5, len(network.weights))

    def loss(weights):
        first, bias1, second, bias2, last, bias3, shortcut = np.split(weights, np.cumsum([20, 5, 15, 3, 3, 1]))
        hidden = np.maximum(np.maximum(x @ first.reshape(4, 5) + bias1, 0) @ second.reshape(5, 3) + bias2, 0)
        size = np.abs(hidden @ last + bias3 + x @ shortcut - y)
        return np.mean(size - ROUNDING * np.log1p(size / ROUNDING))

    steps = 1e-6 * np.eye(len(network.weights))
    expected = [(loss(network.weights + step) - loss(network.weights - step)) / 2e-6 for step in steps]
    np.testing.assert_allclose(network.gradient(x, y), expected, atol=1e-5)


def test_curves_counts_for_less_with_late_bids_with_no_record_and_where_it_has_missed():
    actual = np.zeros((56, 24, 7))

    def share_of_curves(market, days, miss):
        points = {(LAST, name): Point(None, "short") for name in MEMBERS}
        rng = np.random.default_rng(0)
        for name, count, size in (("curves", days, miss), ("best:kernel", 56, 1.0)):
            for day in list(calibration_days(LAST))[56 - count :]:
                points[day, name] = Point(rng.normal(size=(24, 7)) * size, zones=GME.zones)
            points[LAST, name] = Point(np.full((24, 7), float(name == "curves")), zones=GME.zones)
        return combine(market, LAST, points, actual)[0].prices[0]

    prompt = replace(GME, bid_lag_days=0)
    usual = share_of_curves(prompt, 56, np.array([1, 1, 1, 1, 1, 1, 4]))
    assert usual[:6].min() > 0.5 > 0.3 > usual[6]
    assert share_of_curves(prompt, 0, 1.0).max() < 0.3
    assert share_of_curves(GME, 0, 1.0).max() < 0.1


def test_a_users_model_keeps_a_name_that_has_since_been_built_in():
    prices = pd.DataFrame({"delivery_date": "2024-01-01", "period": range(1, 25), "zone": "ES", "price": 7.0})
    rows = forecast_prices(OMIE, prices, models={"network": lambda known: known.prices[-1] + 1})
    assert set(rows["price"]) == {8.0}
