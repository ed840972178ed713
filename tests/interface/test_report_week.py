"""The report's week ahead and its revisions."""

import shutil
from dataclasses import replace
from datetime import date

import pytest

from bidcurve.days import DAY, DayRange
from bidcurve.queries.forecasts import read_forecast
from bidcurve.report.revisions import revisions
from bidcurve.report.week import driver_sentences, week
from bidcurve.runtime.workspace import Workspace
from bidcurve.stages.forecast.backtest import backtest
from bidcurve.stages.forecast.daily import forecast_day
from bidcurve.warehouse.tables.forecasts import MODEL_RUNS
from tests.builders import load, put
from tests.interface.pages import HELSINKI, JANUARY, at, finland, line, report_text

TOMORROW = JANUARY.last + DAY


@pytest.fixture(scope="module")
def january(tmp_path_factory):
    return finland(tmp_path_factory.mktemp("january"))


@pytest.fixture
def home(january, tmp_path):
    ws, market = january
    return replace(Workspace.open(shutil.copytree(ws.home, tmp_path / "copy")), now=ws.now), market


def with_forecast_settings(ws, **changes):
    forecast = ws.settings.forecast.model_copy(update=changes)
    return replace(ws, settings=ws.settings.model_copy(update={"forecast": forecast}))


def test_the_week_runs_through_a_clock_change_in_quarter_hours(tmp_path):
    """The clocks go back on 26 October, which has 100 periods. Each price is its period's number."""
    panels = week(*finland(tmp_path, HELSINKI, DayRange(date(2025, 10, 14), date(2025, 10, 23))))
    chart, table = panels["FI"].items
    published, forecast = line(chart, "Published"), line(chart, "Forecast (naive)")
    assert "7 days, 2025-10-24 to 2025-10-30" in panels["FI"].lead and "2025-10-23 at 12:30 EEST" in panels["FI"].lead
    assert (published.x[0], published.x[-1], forecast.x[-1]) == (0, 3 * 24, 10 * 24 + 1)
    assert list(forecast.x) == [72 + step / 4 for step in range(6 * 96 + 100 + 1)]
    assert forecast.text[0] == "Fri 24 Oct, 01:00 EEST"
    assert {"Sun 26 Oct, 03:15 EEST", "Sun 26 Oct, 03:15 EET"} <= set(forecast.text)
    assert len(table.cells) == 7 and table.cells[-1][:4] == ["Thu 2025-10-30", "48.50", "1.00", "96.00"]


def test_each_zone_of_the_demo_has_its_own_week_and_revisions(demo_home):
    ws = Workspace.open(demo_home)
    market = ws.market("demo")
    panels, changes, stored = week(ws, market), revisions(ws, market), read_forecast(ws, market, None, ["best"], 7)
    for zone, rows in stored.groupby("zone"):
        chart, table = panels[zone].items
        assert line(chart, "Forecast (best)").y[:-1] == pytest.approx(rows["price"].tolist(), abs=0.006)
        band = [value for value in line(chart, "80 % interval").y if value is not None]
        assert (min(band), max(band)) == pytest.approx((rows["q10"].min(), rows["q90"].max()), abs=0.006)
        assert table.rows["q90"].iloc[-1] == pytest.approx(rows["q90"][rows["days_ahead"] == 7].mean())
        assert [len(chart.figure.data) for chart in changes[zone].items[:2]] == [7, 8]
    assert "reach only one day ahead: curves, lear" in " ".join(panels[""].missing)
    assert "forecast --market demo --days 7" in (demo_home / "made.txt").read_text()


def test_the_week_keeps_to_the_setting_and_says_so(january):
    ws, market = january
    panels = week(with_forecast_settings(ws, days=3), market)
    assert len(panels["FI"].items[1].cells) == 3 and "limits the forecast to 3 days" in panels[""].missing[-1]
    assert "forecast.days is 1" in week(with_forecast_settings(ws, days=1), market)[""].missing[0]


def test_an_upgraded_home_says_how_to_get_the_week(home):
    ws, market = home
    with ws.warehouse.writing() as session:
        session.update(MODEL_RUNS, market.name, DayRange(TOMORROW, TOMORROW + 6 * DAY), {"as_of": None})
    assert "before the auction for 2024-01-16 closed" in week(ws, market)["FI"].lead
    with ws.warehouse.writing() as session:
        session.delete(MODEL_RUNS, market.name, DayRange(TOMORROW + DAY, TOMORROW + 6 * DAY))
    page = report_text(ws, market)
    assert "No forecast is stored for the days after 2024-01-16" in page and "reaches only one day" not in page
    assert "<code>bidcurve run --market finland</code> forecasts as many" in page


def test_a_model_that_reaches_one_day_is_named(home):
    ws, market = home
    put(ws.home, "flat.py", "def forecast(known):\n    return 0 * known.prices[-1] - 20\n")
    ws = with_forecast_settings(ws, models=("flat",), model_files={"flat": ws.home / "flat.py"})
    forecast_day(ws, market, TOMORROW)
    (reason,) = week(ws, market)[""].missing
    assert "flat reaches only one day ahead" in reason and "add `best`" in reason
    (ws.home / "flat.py").unlink()
    assert "The daily models cannot be loaded" in report_text(ws, market)


def test_days_with_the_same_drivers_share_a_sentence():
    notes = ["a 0.4, b 0.6; drivers: wind FI", "a 0.5, b 0.5; drivers: wind FI"]
    notes.append("drivers known only for earlier days: wind FI; lags: demand lag 2 FI")
    first, second = driver_sentences(list(DayRange(date(2024, 1, 1), date(2024, 1, 3))), notes)
    assert first == "The forecast for 2024-01-01 to 2024-01-02 used these drivers: wind FI."
    assert "2024-01-03 used no drivers" in second and "earlier days: wind FI." in second and "lag 2 FI." in second


def test_revisions_fill_as_origins_are_added_and_a_trial_stays_out(home):
    """Prices are 1 to 24, and 100 less on the last day. Only a forecast from the last origin can know that."""
    ws, market = at(home[0], "2024-01-16T15:00"), home[1]
    (sentence,) = revisions(ws, market)[""].missing
    assert "only one origin" in sentence and "--days 7" in sentence
    rows = [f"{TOMORROW},{period},FI,{period - 100}" for period in range(1, 25)]
    load(ws, market, put(ws.home, "more.csv", "\n".join(["delivery_date,period,zone,price", *rows])))
    forecast_day(ws, market, TOMORROW + DAY)
    backtest(ws, market, DayRange.of(TOMORROW), days_ahead=3)
    backtest(ws, market, DayRange(TOMORROW, TOMORROW + DAY), window_days=7, days_ahead=5)
    coming, published, _, errors = revisions(ws, market)["FI"].items
    assert {trace.name: trace.y[0] for trace in coming.figure.data} == {"2 days ahead": 1, "1 day ahead": -99}
    assert line(published, "Published").y[0] == -99
    assert errors.cells[1] == ["MAE against the published prices", "100.00", "100.00", "100.00"]
