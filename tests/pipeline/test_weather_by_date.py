"""From an empty home to a week's forecast that uses the weather, with stand-ins for the services."""

from dataclasses import replace
from datetime import UTC, date, datetime, timedelta

import dagster as dg
import pandas as pd
import pytest

from bidcurve.days import DAY, DayRange
from bidcurve.forecasting.data.known import first_auction
from bidcurve.planner import plan_run
from bidcurve.report.credits import open_meteo_credits
from bidcurve.runtime.workspace import Workspace
from bidcurve.stages.forecast.daily import forecast_day
from bidcurve.stages.ingest.load import ingest
from bidcurve_assets.assets import Runtime
from bidcurve_assets.build import build_defs
from tests import exchanges
from tests.builders import jepx_summary, put, sql
from tests.energy_charts import PRIVATE_LICENCE, EnergyCharts
from tests.open_meteo import weather

pytestmark = pytest.mark.usefixtures("short_calibration")

SETTINGS = """
[download]
history_days = 4
history_bid_days = 1
[forecast]
models = ["naive"]
"""
ISLE = """
[markets.isle]
timezone = "Asia/Kolkata"
zones = ["I"]
sites = [{name = "Port", latitude = 9, longitude = 76}]
"""
LAST = date(2024, 4, 2)
PUBLISHED = DayRange.ending(LAST, 4)
#: The results of `LAST` are out in both markets, and the next auction is open.
AFTERNOON = datetime(2024, 4, 1, 13, tzinfo=UTC)
#: That auction closes in an hour in Europe. Its demand forecast is out, and its wind and solar are not.
MORNING = datetime(2024, 4, 2, 9, tzinfo=UTC)


@pytest.fixture
def clock(monkeypatch):
    """Every workspace that is opened reads the time from this list."""
    now, opened = [AFTERNOON], Workspace.open
    monkeypatch.setattr(Workspace, "open", lambda *given, **more: replace(opened(*given, **more), now=lambda: now[0]))
    return now


def isle_prices(ws):
    put(ws.home, "bidcurve.toml", SETTINGS + ISLE)
    rows = (f"{day},{period},{50 + period}" for day in PUBLISHED for period in range(1, 25))
    return put(ws.home, "inbox/isle/prices.csv", "\n".join(["delivery_date,period,price", *rows]))


def estimated(ws, origin, model="best"):
    """Return, for each day ahead, what the last issued run's note says was estimated from the weather."""
    query = f"FROM model_runs WHERE model = '{model}' AND issue > 0 AND delivery_date - days_ahead + 1 = '{origin}'"
    runs = sql(ws, f"{query} ORDER BY days_ahead, issue").drop_duplicates("days_ahead", keep="last")
    assert set(runs["outcome"]) == {"made"}, runs["note"].tolist()
    return runs["note"].str.extract("estimated from the weather: ([^;]*)")[0].fillna("").tolist()


def test_a_zone_goes_from_an_empty_home_to_a_week_that_the_weather_improves(
    ws, cli, site, open_meteo, clock, monkeypatch
):
    put(ws.home, "bidcurve.toml", '[download]\nhistory_days = 14\n[forecast]\nmodels = ["best", "best-no-weather"]')
    clock[0] = MORNING
    charts, market, origin = EnergyCharts(site, MORNING), ws.market("NL"), LAST + DAY
    charts.follow_weather(market)
    charts.licences["NO2"] = PRIVATE_LICENCE
    ran = cli("run", "--market", "NL")
    assert ran.code == 0 and ran.err.count(PRIVATE_LICENCE) == 1 and "non-commercial" in ran.err, ran.err
    assert len(charts.requests()) == 5 + 5 * 4 and all(open_meteo.asked())
    first, *later = estimated(ws, origin)
    assert first == "solar NL, wind NL" and later == ["demand NL, solar NL, wind NL"] * 6
    assert not any(estimated(ws, origin, "best-no-weather"))

    week = cli("forecast", "--market", "nl", "--days", "7").table
    assert week["delivery_date"].nunique() == 7 and week["price"].between(0, 200).all()
    true = charts.series["price", "NL"](pd.to_datetime(market.period_starts(origin), utc=True))
    rows = sql(ws, "FROM price_forecasts ORDER BY period").groupby("model")["price"]
    errors = rows.agg(lambda prices: abs(prices - true).mean())
    assert errors["best"] < errors["best-no-weather"] / 2, errors
    report = (ws.home / "reports" / "nl.html").read_text()
    assert all(credit in report for credit in ("Energy-Charts", PRIVATE_LICENCE, "Open-Meteo"))
    plan_run(Workspace.open(ws.home), market, [], None, None)
    assert not charts.requests() and open_meteo.asked() == (0, 0)

    # A day later the weather service is down, and the issued forecasts stay as they were.
    runs = f"FROM model_runs WHERE issue > 0 AND made_at <= '{MORNING:%F %T}'"
    issued = f"FROM ({runs}) JOIN model_prices USING (market, delivery_date, run_id) ORDER BY ALL"
    before, charts.now = sql(ws, issued), MORNING + DAY
    clock[0], open_meteo.live.faults["forecast"] = charts.now, [500, "cut"]
    monkeypatch.setenv("BIDCURVE_FORECAST__MODELS", '["best"]')
    monkeypatch.setattr("bidcurve_assets.assets._Step.write_report", lambda _: None)
    ran = cli("run", "--market", "NL")
    assert ran.code == 0 and "Warning: The forecast is made without the latest weather" in ran.err, ran.err
    assert f"The forecast for {origin + DAY} is stored" in ran.err and "Failed: weather_download" in cli("status").err
    # Yesterday's issue still reaches six of the seven days.
    assert [bool(each) for each in estimated(ws, origin + DAY)] == [True] * 6 + [False]
    assert len(before) and sql(ws, issued).equals(before)


@pytest.mark.parametrize(
    ("name", "zones", "series"),
    [("omie", {"ES": 6, "PT": 3, "FR": 3}, "wind ES"), ("jepx", {"SYS": 9}, "wind index SYS")],
)
def test_an_empty_home_gets_a_week_from_weather_that_no_origin_knew_too_early(
    ws, cli, site, open_meteo, clock, no_report, name, zones, series
):
    def marked(variable, latitude, longitude, times, lead):
        values = weather(variable, latitude, longitude, times, lead)
        return values.round(-1) + lead if "radiation" in variable else values

    days, market = DayRange.ending(LAST, 10), ws.market(name)
    put(ws.home, "bidcurve.toml", SETTINGS.replace("= 4", f"= {len(days)}").replace("naive", "best"))
    if name == "omie":
        exchanges.omie(site, *days)
        EnergyCharts(site, AFTERNOON).follow_weather(market)
    else:
        exchanges.jepx(site, days)
    open_meteo.weather = marked
    ran = cli("run", "--market", name)
    assert ran.code == 0 and "non-commercial" in ran.err and "Open-Meteo:" not in ran.err, ran.err
    assert [series in each for each in estimated(ws, LAST + DAY)] == [True] * 7
    rows = sql(ws, "FROM weather_rows")
    assert rows.groupby("zone")["site"].nunique().to_dict() == zones

    # The radiation's last digit is its lead, from which follows the latest time at which its run can have come out.
    rows["origin"] = first_auction(market, rows["issued_at"].dt.tz_localize("UTC")).tolist()
    for (origin, day), own in rows.groupby(["origin", "delivery_date"]):
        (lead,), closed = set(own["value"][own["name"] == "radiation"] % 10), market.closes_at(origin)
        assert len(own) == 3 * sum(zones.values()) * market.n_periods(day) * market.period_hours(day)
        if origin == LAST + DAY:
            assert lead == 0 and set(own["issued_at"]) == {pd.Timestamp(AFTERNOON).tz_localize(None)}
        else:
            assert lead == (day - origin).days + 2
            assert market.period_starts(day + DAY)[0] - lead * DAY + timedelta(hours=8) <= closed
    assert rows.groupby("origin")["delivery_date"].nunique().tolist() == [6] * len(days) + [7]

    open_meteo.asked()
    ws = Workspace.open(ws.home)
    plan_run(ws, market, [], None, None)
    assert forecast_day(ws, market, LAST + DAY).unchanged and open_meteo.asked() == (0, 0)


def test_a_later_run_catches_up_on_what_the_service_failed_to_give(ws, open_meteo, clock):
    prices, ws = isle_prices(ws), Workspace.open(ws.home)
    isle = ws.market("isle")
    open_meteo.live.faults["forecast"], open_meteo.archive.faults["forecast"] = [500, "cut"], ["page", "page"]
    reports = plan_run(ws, isle, [], None, None).reports
    assert "The forecast is made without" in str([each.warnings for each in reports]) and open_meteo.asked() == (2, 2)
    assert not any(each.failures for each in reports) and not open_meteo_credits(ws, isle)

    plan_run(ws, isle, [prices], None, None)
    assert open_meteo.asked() == (0, 0)
    plan_run(ws, isle, [], None, None)
    assert open_meteo.asked() == (1, 2) and sql(ws, "FROM failures").empty
    assert "CC BY 4.0" in str(open_meteo_credits(ws, isle))


def test_a_run_names_the_weather_that_the_service_lacks(ws, open_meteo, clock):
    isle_prices(ws)
    ws = Workspace.open(ws.home)
    open_meteo.weather = lambda variable, north, east, times, lead: float("nan") if lead or "wind" in variable else 1
    first, second = (
        str([each.notes for each in plan_run(ws, ws.market("isle"), [], None, None).reports]) for _ in "12"
    )
    assert "Open-Meteo has no values of wind_speed_100m for 2024-04-03" in first and "archive has no values" in first
    assert "Open-Meteo" not in second and open_meteo.asked() == (1, 2)


def test_the_sensor_starts_a_run_when_the_weather_is_due(ws, open_meteo, clock, no_report):
    prices, ws = isle_prices(ws), Workspace.open(ws.home)
    ingest(ws, ws.market("isle"), [prices])
    (ws.home / "dagster").mkdir()
    defs = build_defs(Runtime(lambda: ws), [ws.market("isle")])
    sensor, job = defs.resolve_sensor_def("isle_watch"), defs.resolve_job_def("isle_next_day_job")
    context = dg.build_sensor_context(instance=dg.DagsterInstance.ephemeral(), definitions=defs)

    def tick():
        requests = sensor.evaluate_tick(context).run_requests
        assert all(job.execute_in_process(run_config=each.run_config, tags=each.tags).success for each in requests)
        return len(requests), *open_meteo.asked()

    open_meteo.archive.faults["forecast"] = [404]
    assert [tick(), tick()[1:], tick()] == [(1, 1, 1), (0, 0), (0, 0, 0)]
    clock[0] += timedelta(hours=6)
    assert tick() == (1, 1, 2) and sql(ws, "SELECT min(delivery_date) AS day FROM weather")["day"][0] < LAST


def test_named_days_get_every_horizon_and_a_home_fed_by_hand_gets_none(ws, site, open_meteo, clock):
    clock[0] += 30 * DAY
    put(ws.home, "inbox/jepx/prices.csv", jepx_summary(LAST - DAY))
    ws = Workspace.open(ws.home)
    plan_run(ws, ws.market("jepx"), [], None, None)
    assert open_meteo.asked() == (0, 0) and not site.asked()
    exchanges.jepx(site, [LAST])
    plan_run(ws, ws.market("jepx"), [], LAST, LAST, forecast=False)
    assert open_meteo.asked() == (0, 0)
    (ws.home / "inbox/jepx/prices.csv").unlink()
    plan_run(ws, ws.market("jepx"), [], LAST, LAST)
    issues = sql(ws, f"SELECT DISTINCT issued_at FROM weather_rows WHERE delivery_date = '{LAST}'")
    assert open_meteo.asked() == (0, 2) and len(issues) == 6


def test_saved_weather_outlasts_a_change_of_neighbours_and_of_table_settings(ws, site, open_meteo, clock):
    exchanges.omie(site, LAST)
    for settings in ("", '[markets.omie]\nneighbours = []\n[sources]\ncolumns = {price = "Preis"}'):
        put(ws.home, "bidcurve.toml", SETTINGS + settings)
        ws = Workspace.open(ws.home)
        assert not any(each.failures for each in plan_run(ws, ws.market("omie"), [], None, None).reports)


def test_status_online_reads_both_services(ws, cli, site, open_meteo):
    def states():
        ran = cli("status", "--online", "--market", "isle")
        return ran.code, ran.out

    isle_prices(ws)
    code, out = states()
    assert code == 0 and "Open-Meteo,works" in out and "Open-Meteo archive,works" in out, out
    open_meteo.weather = lambda variable, *_: float("nan") if "wind" in variable else 1
    open_meteo.archive.faults["forecast"] = [403, 403]
    code, out = states()
    assert code == 1 and "Open-Meteo,unexpected" in out and "wind_speed_100m" in out and "archive,refused" in out
    assert out.count("access was refused") == 1 and not list(ws.home.glob("downloads/**/*.csv"))
