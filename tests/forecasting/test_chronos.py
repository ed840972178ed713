"""`chronos`. The first tests see what it is shown, through a stand-in. The others run the real, pretrained model."""

import shutil
from dataclasses import replace
from datetime import date

import numpy as np
import pandas as pd
import pytest

from bidcurve.days import DAY, DayRange
from bidcurve.errors import BidcurveError, UsageError
from bidcurve.forecasting import CannotForecast, backtest_prices, forecast_prices, registry
from bidcurve.forecasting.combination import combine
from bidcurve.forecasting.data.history import AROUND, REGION, History
from bidcurve.forecasting.engine import Task, run_models
from bidcurve.forecasting.members import LATER_MEMBERS, MEMBERS
from bidcurve.forecasting.models import chronos, chronos_weights
from bidcurve.forecasting.models.naive import naive
from bidcurve.forecasting.point import Point
from bidcurve.forecasting.spec import ModelSpec
from bidcurve.markets import OMIE
from bidcurve.queries.freshness import Freshness
from bidcurve.stages.forecast.daily import forecast_day
from bidcurve.stages.forecast.plan import ModelSelection
from tests.forecasting import region, toy
from tests.forecasting.toy import TARGET

pytestmark = pytest.mark.usefixtures("short_calibration")
NAME = "amazon/chronos-2"


@pytest.fixture
def naive_members(monkeypatch):
    for name in (*MEMBERS, *LATER_MEMBERS):
        monkeypatch.setitem(registry._BUILT_IN, name, ModelSpec(naive, reach=registry._BUILT_IN[name].reach))


@pytest.fixture
def shown(monkeypatch):
    """Replace the network by one that says 50, give or take 9, and collect what it is shown."""
    calls = []

    def predict(weights, series):
        calls.append(series)
        return np.tile(np.arange(41.0, 60.0), (len(series.targets), series.steps, 1))

    monkeypatch.setattr(chronos, "predict_quantiles", predict)
    monkeypatch.setitem(registry._ON_REQUEST, "chronos", replace(chronos.CHRONOS, unavailable=None))
    return calls


def test_each_series_is_shown_on_its_own_day(market, shown):
    def day_numbers(lag=0, days=11):
        return (np.arange(days, dtype=float) - lag)[:, None].repeat(24, axis=1)

    known = History(
        market,
        TARGET,
        364,
        ("A", "B"),
        np.dstack([day_numbers(days=10)] * 2),
        {("demand", "A"): day_numbers(), ("demand", "B"): day_numbers()},
        lagged_drivers={("wind lag 2", "A"): day_numbers(2)},
        regional_drivers={(name, zone): day_numbers() for name in (AROUND, REGION) for zone in "AB"},
        neighbour_prices={("price", zone): day_numbers(1) for zone in "AB"},
    )
    registry.resolve(["chronos"], {}, parameters={"chronos": {"context_hours": 72}})["chronos"].model(known)
    (series,) = shown
    assert series.targets[:, ::24].tolist() == [[7, 8, 9]] * 2
    past = {name: np.nan_to_num(values[::24], nan=-1).tolist() for name, values in series.past.items()}
    assert past == {
        "demand": [14, 16, 18],
        AROUND: [7, 8, 9],
        REGION: [7, 8, 9],
        "wind lag 2": [7, 8, -1],
        "neighbours' price lag 1": [7, 8, 9],
    }
    assert {name: set(values) for name, values in series.future.items()} == {"demand": {20}, AROUND: {10}, REGION: {10}}


def test_the_week_is_a_second_pass_that_runs_only_when_it_is_wanted(market, toy_data, shown, naive_members):
    forecast_prices(market, toy_data.prices, TARGET, extra_members=["chronos"])
    assert {series.steps for series in shown} == {24}
    models = ["best", "best-no-weather", "chronos"]
    rows = forecast_prices(market, toy_data.prices, TARGET, models=models, extra_members=["chronos"], days=7)
    assert {series.steps for series in shown} == {24, 168}
    assert rows.groupby("model")["days_ahead"].nunique().tolist() == [7, 7, 7]
    assert (rows.loc[rows["model"] == "chronos", ["q05", "price", "q95"]] == [41, 50, 59]).all(axis=None)


def test_a_home_stores_the_week_and_caches_both_passes(toy_home, tmp_path, shown, naive_members):
    settings = '[forecast]\nmodels = ["best", "chronos"]\ndays = 3\nextra_members = ["chronos"]\n'
    ws = toy.open_home(shutil.copytree(toy_home[0].home, tmp_path / "home"), settings)
    assert not forecast_day(ws, ws.market("toy"), TARGET - DAY).failures
    notes = toy.sql(ws, "SELECT note FROM model_runs WHERE model = 'best' ORDER BY days_ahead")["note"]
    assert [", chronos 0." in note for note in notes] == [True] * 3
    assert toy.sql(ws, "SELECT DISTINCT price FROM forecasts_ahead WHERE model = 'chronos'")["price"].tolist() == [50]
    shown.clear()
    assert not forecast_day(ws, ws.market("toy"), TARGET).failures
    assert 2 <= len(shown) <= 4


@pytest.mark.parametrize(("history_days", "share"), [(1000, "0.33"), (364, "0.33"), (91, "0.50"), (28, "0.64")])
def test_its_share_of_best_grows_as_the_history_shrinks(market, shown, history_days, share):
    specs = registry.resolve(["best"], {}, ["chronos"])
    exact = Point(np.full((24, 2), 50.0), zones=("A", "B"))
    points = {(day, name): exact for day in DayRange.ending(TARGET, 23) for name in specs}
    points[TARGET, "curves"] = Point(None, "no bids")
    blend, _ = combine(market, TARGET, points, np.full((22, 24, 2), 50.0), specs=specs, history_days=history_days)
    assert blend.note.endswith(f"chronos {share}")


def test_without_the_extra_the_message_says_what_to_install(market, toy_data, monkeypatch, naive_members):
    monkeypatch.setattr(chronos_weights, "find_spec", lambda name: None)
    with pytest.raises(UsageError, match=r"chronos cannot run: it needs the extra .*pip install '\.\[chronos\]'"):
        forecast_prices(market, toy_data.prices, TARGET, models=["chronos"])
    with pytest.warns(UserWarning, match="best was made without its member chronos .*pip install") as said:
        rows = forecast_prices(market, toy_data.prices, TARGET, extra_members=["chronos"], days=2)
    assert len(said) == 1
    np.testing.assert_allclose(rows["price"], forecast_prices(market, toy_data.prices, TARGET, days=2)["price"])


def test_without_the_extra_the_other_daily_models_go_on(copy_home, market, monkeypatch, naive_members):
    monkeypatch.setattr(chronos_weights, "find_spec", lambda name: None)
    ws = copy_home(settings='[forecast]\nmodels = ["best", "chronos"]\ndays = 2\nuse_drivers = false\n')
    report = forecast_day(ws, market, TARGET)
    (failure,) = report.failures
    assert report.stored == [TARGET]
    assert failure.message.startswith("chronos failed: it needs the extra")
    with pytest.raises(UsageError, match="chronos cannot run"):
        forecast_day(ws, market, TARGET, ["chronos"])


def test_a_zone_without_prices_in_the_context_gets_no_forecast(market, toy_data, shown):
    prices = toy_data.between(TARGET - 10 * DAY, TARGET - DAY).prices
    is_recent = prices["delivery_date"].dt.date >= TARGET - 3 * DAY
    rows = forecast_prices(market, prices[~is_recent | (prices["zone"] == "A")], TARGET, **short(context_hours=48))
    assert set(rows["zone"]) == {"A"}
    with pytest.raises(CannotForecast, match=r"no prices in the 48 hours .* raise context_hours"):
        forecast_prices(market, prices[~is_recent], TARGET, **short(context_hours=48))


def test_the_blend_without_weather_shows_it_the_neighbours_and_no_weather(shown):
    specs = registry.resolve(["best", "best-no-weather"], {}, ["chronos"])
    timeline = region.World.simulate().timeline(("A", "NEAR", "FAR"), late=True, weather=["A"])
    parts = ["chronos", "chronos:week", "chronos:no-weather", "chronos:week:no-weather"]
    points = run_models(Task(timeline, 1456, specs, {region.TARGET: parts}))
    assert [point.note for point in points.values() if point.prices is None] == []
    assert ["wind" in series.future for series in shown] == [True, True, False, False]
    for series in shown:
        assert {len(values) for values in series.past.values()} == {series.targets.shape[1]}
        assert {len(values) for values in series.future.values()} == {series.steps}
        assert REGION in series.future


@pytest.mark.parametrize("parameters", [{"context": 100}, {"context_hours": 1}, {"context_hours": "a"}, {"name": 2}])
def test_a_bad_parameter_is_named(parameters, shown):
    with pytest.raises(UsageError, match=f"model_parameters.chronos: expected .*{next(iter(parameters))}"):
        registry.resolve(["chronos"], {}, parameters={"chronos": parameters})


def test_new_weights_in_a_folder_are_another_model(tmp_path, market, shown):
    ws = toy.open_home(tmp_path, '[forecast.model_parameters.chronos]\nname = "tuned"')

    def versions():
        return {ModelSelection.of(ws, market, ["chronos"]).settings("chronos"), Freshness(ws, market).forecast_settings}

    (tmp_path / "tuned").mkdir()
    (tmp_path / "tuned" / "model.safetensors").write_text("old")
    before = versions()
    assert versions() == before
    (tmp_path / "tuned" / "model.safetensors").write_text("newer")
    assert versions().isdisjoint(before)


@pytest.fixture(scope="module")
def weights_folder():
    """Tests never download, so these need the weights in Hugging Face's cache. `.ci/run` puts them there."""
    if reason := chronos_weights.missing_extra():
        pytest.skip(reason)
    from huggingface_hub import try_to_load_from_cache

    if not isinstance(path := try_to_load_from_cache(NAME, "model.safetensors"), str):
        pytest.skip(f"run `hf download {NAME}` first")
    return path.removesuffix("model.safetensors")


def short(**parameters):
    return {"models": ["chronos"], "model_parameters": {"chronos": {"context_hours": 168, **parameters}}}


def test_the_real_model_uses_the_drivers_on_a_few_days(weights_folder, market, toy_data):
    recent = toy_data.between(TARGET - 10 * DAY, TARGET)
    rows = backtest_prices(market, recent.prices, TARGET - 3 * DAY, TARGET, drivers=recent.drivers, **short())
    plain = backtest_prices(market, recent.prices, TARGET - 3 * DAY, TARGET, models=["naive"])
    assert rows.groupby("delivery_date").size().tolist() == [48, 46, 48, 48]
    assert (np.diff(rows.filter(regex=r"^q\d").to_numpy(), axis=1) >= 0).all()
    errors = [each.merge(recent.prices, on=["delivery_date", "period", "zone"]) for each in (rows, plain)]
    own, yesterday = (each.eval("abs(price_x - price_y)").mean() for each in errors)
    assert own < 0.6 * yesterday


def test_changing_the_future_changes_no_real_forecast(weights_folder, market, toy_data):
    recent, other = toy_data.between(TARGET - 8 * DAY, toy.DAYS.last), toy.other_future(market, TARGET)
    prices = pd.concat([recent.between(toy.DAYS.first, TARGET - DAY).prices, other.prices])
    drivers = pd.concat([recent.between(toy.DAYS.first, TARGET).drivers, other.drivers])
    first = forecast_prices(market, recent.prices, TARGET, drivers=recent.drivers, days=7, **short())
    second = forecast_prices(market, prices, TARGET, drivers=drivers, days=7, **short())
    assert len(first) == 7 * 48
    assert first.notna().all(axis=None)
    pd.testing.assert_frame_equal(first, second, check_exact=True)


def test_the_real_model_from_a_folder_forecasts_quarter_hours(weights_folder):
    days = DayRange.ending(date(2025, 11, 20), 6)
    shape = 50 - 30 * np.cos(np.arange(96) // 4 * np.pi / 12) + np.tile([6, 2, -2, -6], 24)
    rows = [(day, period, "ES", price) for day in days for period, price in enumerate(shape, 1)]
    prices = pd.DataFrame(rows, columns=["delivery_date", "period", "zone", "price"])
    forecast = forecast_prices(OMIE, prices, **short(name=weights_folder))
    assert np.abs(forecast["price"] - shape).mean() < 2
    assert (forecast["q10"] < forecast["price"]).all()


@pytest.mark.parametrize(("files", "message"), [([], "holds no model"), (["config.json"], "cannot be loaded")])
def test_a_folder_without_weights_says_what_to_do(weights_folder, market, toy_data, tmp_path, files, message):
    for name in files:
        shutil.copy(f"{weights_folder}/{name}", tmp_path)
    with pytest.raises(BidcurveError, match=f"{tmp_path} {message}.*folder"):
        forecast_prices(market, toy_data.prices, TARGET, **short(name=str(tmp_path)))
