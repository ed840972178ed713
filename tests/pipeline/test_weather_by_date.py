"""From an empty home to stored weather and a forecast, with Open-Meteo's stand-in."""

from dataclasses import replace
from datetime import UTC, date, datetime, timedelta

import dagster as dg
import pandas as pd
import pytest

from bidcurve.days import DAY, DayRange
from bidcurve.forecasting.data.known import first_auction
from bidcurve.planner import plan_run
from bidcurve.report import write_report
from bidcurve.report.credits import open_meteo_credits
from bidcurve.runtime.workspace import Workspace
from bidcurve.stages.forecast.daily import forecast_day
from bidcurve.stages.ingest.load import ingest
from bidcurve_assets.assets import Runtime
from bidcurve_assets.build import build_defs
from tests import exchanges
from tests.builders import jepx_summary, put, sql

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
PUBLISH = {"omie": lambda site: exchanges.omie(site, *PUBLISHED), "jepx": lambda site: exchanges.jepx(site, PUBLISHED)}
#: The results of `LAST` are out in both markets, and the next auction is open.
AFTERNOON = datetime(2024, 4, 1, 13, tzinfo=UTC)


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


@pytest.mark.parametrize(("name", "zones"), [("omie", {"ES": 6, "PT": 3, "FR": 3}), ("jepx", {"SYS": 9})])
def test_an_empty_home_gets_weather_that_no_origin_knew_too_early(ws, cli, site, open_meteo, clock, name, zones):
    put(ws.home, "bidcurve.toml", SETTINGS)
    PUBLISH[name](site)
    open_meteo.weather = lambda variable, latitude, longitude, times, lead: lead
    ran, market = cli("run", "--market", name), ws.market(name)
    assert ran.code == 0 and "non-commercial" in ran.err and "Open-Meteo:" not in ran.err, ran.err
    rows = sql(ws, "FROM weather_rows")
    assert rows.groupby("zone")["site"].nunique().to_dict() == zones

    # Each value is its own lead, from which follows the latest time at which its run can have come out.
    rows["origin"] = first_auction(market, rows["issued_at"].dt.tz_localize("UTC")).tolist()
    for (origin, day), own in rows.groupby(["origin", "delivery_date"]):
        (lead,), closed = set(own["value"]), market.closes_at(origin)
        assert len(own) == 3 * sum(zones.values()) * market.n_periods(day) * market.period_hours(day)
        if origin == LAST + DAY:
            assert lead == 0 and set(own["issued_at"]) == {pd.Timestamp(AFTERNOON).tz_localize(None)}
        else:
            assert lead == (day - origin).days + 2
            assert market.period_starts(day + DAY)[0] - lead * DAY + timedelta(hours=8) <= closed
    assert rows.groupby("origin")["delivery_date"].nunique().tolist() == [6] * 4 + [7]

    issues, _ = sql(ws, "FROM forecast_runs"), open_meteo.asked()
    ws = Workspace.open(ws.home)
    plan_run(ws, market, [], None, None)
    assert forecast_day(ws, market, LAST + DAY).unchanged and open_meteo.asked() == (0, 0)
    assert len(issues) == len(sql(ws, "FROM forecast_runs")) > 0


def test_a_run_succeeds_without_the_service_and_a_later_one_catches_up(ws, cli, open_meteo, clock, tmp_path):
    prices = isle_prices(ws)
    open_meteo.live.faults["forecast"], open_meteo.archive.faults["forecast"] = [500, "cut"], ["page", "page"]
    ran = cli("run", "--market", "isle")
    assert ran.code == 0 and "Warning: The forecast is made without" in ran.err and "is stored" in ran.err, ran.err
    assert "Failed: weather_download" in cli("status").err and open_meteo.asked() == (2, 2)
    ws = Workspace.open(ws.home)
    isle, report = ws.market("isle"), tmp_path / "report.html"
    assert not open_meteo_credits(ws, isle)

    plan_run(ws, isle, [prices], None, None)
    assert open_meteo.asked() == (0, 0)
    plan_run(ws, isle, [], None, None)
    assert open_meteo.asked() == (1, 2) and sql(ws, "FROM failures").empty
    assert "CC BY 4.0" in write_report(ws, isle, report).read_text()


def test_the_sensor_starts_a_run_when_the_weather_is_due(ws, open_meteo, clock):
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
    open_meteo.archive.faults["forecast"] = [403]
    code, out = states()
    assert code == 1 and "Open-Meteo,unexpected" in out and "wind_speed_100m" in out and "archive,refused" in out
    assert not list(ws.home.glob("downloads/**/*.csv"))
