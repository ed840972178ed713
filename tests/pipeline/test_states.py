import shutil
from dataclasses import replace
from datetime import date, timedelta

import dagster as dg
import pytest

from bidcurve.days import DayRange
from bidcurve.graph import STAGES
from bidcurve.markets import OMIE
from bidcurve.runtime.workspace import Workspace
from bidcurve_assets import instance as instances
from bidcurve_assets import internals
from bidcurve_assets.assets import Runtime
from bidcurve_assets.automation import range_tags
from bidcurve_assets.build import build_defs
from bidcurve_assets.event_log import PooledEventLog
from bidcurve_assets.instance import dagster_home, open_instance
from tests import builders as b
from tests.builders import put, sql
from tests.pipeline.states import inject_faults, shown

pytestmark = pytest.mark.usefixtures("no_report")

WEEK = DayRange(date(2024, 2, 1), date(2024, 2, 7))
FIRST, SECOND, THIRD = list(WEEK)[:3]
CHAIN = ("bids", "curves", "nodes", "step_fits", "curve_fits", "fits")
QUICK = '[forecast]\nmodels = ["naive", "linx-coef/naive", "step-coef/naive"]\ndays = 1\n'


def green(*days):
    return dict.fromkeys(days, "green")


@pytest.fixture
def folder(ws, tmp_path):
    put(ws.home, "bidcurve.toml", QUICK)
    for day in (FIRST, SECOND, THIRD):
        b.omie_day(tmp_path / "in", day, price=50.0 + day.day)
    return tmp_path / "in"


@pytest.fixture
def launch(ws, folder):
    """Run a job over a range as the UI does: with the stock event log, which plans every asset and day."""

    def run(job, days=WEEK, assets=(), **config):
        defs = build_defs(Runtime(lambda: Workspace.open(ws.home)), [OMIE])
        with dg.DagsterInstance.from_config(str(dagster_home(ws.home))) as instance:
            return defs.resolve_job_def(f"omie_{job}_job").execute_in_process(
                run_config={"resources": {"sources": {"config": {"paths": [str(folder)], **config}}}},
                instance=instance,
                tags=range_tags(days),
                asset_selection=[dg.AssetKey(["omie", name]) for name in assets] or None,
                raise_on_error=False,
            )

    return run


def states(ws, *assets):
    return shown(ws.home, "omie", WEEK, *assets)


def test_a_damaged_day_is_red_its_neighbours_green_and_days_without_data_neither(ws, folder, launch):
    for name in ("curva_pbc_uof_20240202.1", "marginalpdbc_20240202.1"):
        put(folder, name, (folder / name).read_bytes()[:300])
    assert not launch("history").success
    expected = dict.fromkeys(CHAIN, green(FIRST, THIRD)) | {"bids": green(FIRST, THIRD) | {SECOND: "red"}}
    assert states(ws, *CHAIN, "market_power") == expected | {"market_power": {}}
    b.omie_day(folder, SECOND)
    assert launch("history").success
    assert states(ws, *CHAIN) == dict.fromkeys(CHAIN, green(FIRST, SECOND, THIRD))


def test_an_unexpected_error_fails_the_run_with_its_traceback_and_nothing_after_it_is_green(
    ws, cli, folder, monkeypatch
):
    run, faults = ("run", "--market", "omie", "--source", folder, "--no-forecast"), inject_faults(monkeypatch)
    assert cli(*run).code == 0
    faults.add(("curves", SECOND))
    b.omie_day(folder, SECOND, price=90.0)
    ran = cli(*run)
    assert ran.code == 1 and "Traceback" in ran.err and 'raise ZeroDivisionError("injected")' in ran.err
    found = states(ws, *CHAIN)
    assert found["curves"] == green(FIRST, THIRD) | {SECOND: "red"} and found["fits"] == green(FIRST, THIRD)
    with open_instance(ws.home) as instance:
        (last,) = instance.get_runs(limit=1)
        (event,) = instance.all_logs(last.run_id, of_type=dg.DagsterEventType.STEP_FAILURE)
        assert last.is_failure and "Traceback" in event.dagster_event.step_failure_data.error.message
    faults.clear()
    assert cli(*run).code == 0 and states(ws, *CHAIN) == dict.fromkeys(CHAIN, green(FIRST, SECOND, THIRD))


def test_an_error_that_stops_a_whole_asset_fails_its_days(ws, launch, monkeypatch):
    monkeypatch.setitem(STAGES, "nodes", replace(STAGES["nodes"], function=lambda *_: 1 / 0))
    result = launch("history", DayRange(FIRST, SECOND))
    assert result.get_step_failure_events()[0].step_failure_data.error.cause.cls_name == "ZeroDivisionError"
    assert states(ws, "curves", "nodes", "fits") == {
        "curves": green(FIRST, SECOND),
        "nodes": {FIRST: "red", SECOND: "red"},
        "fits": {},
    }


def test_fits_alone_leaves_all_fits_and_a_correction_alone_leaves_them_missing(ws, folder, launch):
    assert launch("history", assets=["bids"]).success and launch("history", assets=["fits"]).success
    assert states(ws, *CHAIN) == dict.fromkeys(CHAIN, green(FIRST, SECOND, THIRD))
    assert set(sql(ws, "FROM fitted_prices")["model"]) == {"step", "linx", "logx"}
    b.omie_day(folder, THIRD, price=90.0)
    assert launch("history", assets=["bids"]).success
    assert states(ws, "curves", "fits") == dict.fromkeys(("curves", "fits"), green(FIRST, SECOND))


def test_a_range_of_forecast_partitions_forecasts_each_day_and_only_those_are_green(ws, launch):
    january = DayRange(FIRST - timedelta(3), THIRD)
    assert launch("daily", january).success
    made = sql(ws, "SELECT DISTINCT delivery_date FROM price_forecasts ORDER BY 1")["delivery_date"].tolist()
    assert made == [SECOND, THIRD, THIRD + timedelta(1)]
    names = ("coefficient_forecasts", "forecast")
    assert shown(ws.home, "omie", january, *names, "offers") == dict.fromkeys(names, green(FIRST, SECOND, THIRD)) | {
        "offers": {}
    }


def test_forecast_coefficients_are_stored_and_the_forecast_reads_them(ws, folder, launch):
    shutil.rmtree(folder)
    steps = [(side, price) for side in ("sell", "buy") for price in range(10, 90, 7)]
    rows = "".join(f"{THIRD},{period},MI,{side},{price},100\n" for period in range(1, 25) for side, price in steps)
    put(folder, "bids.csv", f"delivery_date,period,zone,side,price,quantity_mw\n{rows}")
    put(ws.home, "bidcurve.toml", QUICK + "[fitting]\nprice_range = { omie = [0, 100] }")
    assert launch("history").success and launch("next_day", DayRange.of(THIRD), ["coefficient_forecasts"]).success
    rows = sql(ws, "FROM coefficient_forecasts WHERE zone = 'ES' AND period = 5 ORDER BY model, side")
    assert rows[["model", "side"]].to_numpy().tolist() == [
        [model, side] for model in ("linx-coef/naive", "step-coef/naive") for side in ("buy", "sell")
    ]
    fitted = sql(ws, f"FROM curve_fits WHERE model = 'linx' AND period = 5 AND delivery_date = '{THIRD}' ORDER BY side")
    for forecast, (_, fit) in zip(rows["coefficients"], fitted.iterrows(), strict=False):
        assert forecast[:2] == pytest.approx([fit["c0"], fit["c1"]])
    made = "SELECT model, made_at FROM forecast_runs WHERE model LIKE '%/%' ORDER BY 1"
    before = sql(ws, made)
    assert launch("next_day", DayRange.of(THIRD), ["forecast"]).success and sql(ws, made).equals(before)


def test_a_new_version_of_a_stage_and_force_both_reach_stored_days(ws, cli, folder, launch, monkeypatch):
    run = ("run", "--market", "omie", "--source", folder)

    def redone_by(action):
        marks = "SELECT stage, delivery_date, finished_at FROM stage_days"
        before = sql(ws, marks)
        action()
        new = sql(ws, marks).merge(before, how="left", indicator=True).query("_merge == 'left_only'")
        return new.groupby("stage")["delivery_date"].agg(list).to_dict()

    assert cli(*run).code == 0 and redone_by(lambda: cli(*run)) == {}
    monkeypatch.setitem(STAGES, "curve_fits", replace(STAGES["curve_fits"], version=99))
    assert cli("status").table.set_index("stage")["out_of_date"][["step_fits", "curve_fits"]].tolist() == [0, 3]
    redone = redone_by(lambda: cli(*run))
    assert redone["curve_fits"] == redone["fits"] == [FIRST, SECOND, THIRD] and "step_fits" not in redone

    with ws.warehouse.writing() as session:
        session.connection.execute("UPDATE crossings SET price = -1; UPDATE model_prices SET price = -1")
    redone = redone_by(lambda: cli(*run, "--force", "--from", THIRD))
    assert all(redone[stage] == [THIRD] for stage in CHAIN) and redone["forecast"] == [THIRD + timedelta(1)]
    assert sql(ws, "FROM clearing WHERE price > 0")["delivery_date"].unique().tolist() == [THIRD]
    assert sql(ws, "FROM price_forecasts")["price"].min() > 0
    assert launch("history", assets=["curves"], force=True).success and sql(ws, "FROM clearing")["price"].min() > 0


def test_days_stored_behind_dagsters_back_turn_green_with_the_next_run(ws, cli, folder):
    run = ("run", "--market", "omie", "--source", folder, "--no-forecast")
    assert cli(*run).code == 0
    with open_instance(ws.home) as instance:
        instance.wipe_assets([dg.AssetKey(["omie", "fits"])])
    (ws.home / "dagster" / "mirrored-omie").unlink()
    assert cli(*run).code == 0 and states(ws, "fits") == {"fits": green(FIRST, SECOND, THIRD)}


@pytest.mark.parametrize("change", ["none", "method gone", "events lost"])
def test_another_dagster_gets_the_fast_event_log_only_if_it_works(ws, cli, folder, monkeypatch, change):
    monkeypatch.setattr(instances, "_TESTED_DAGSTER", "0.")
    if change == "method gone":
        monkeypatch.setattr(PooledEventLog, "conn_string_for_shard", None)
    elif change == "events lost":
        monkeypatch.setattr(PooledEventLog, "_write_waiting", lambda _: None)
    with open_instance(ws.home) as instance:
        assert isinstance(instance.event_log_storage, PooledEventLog) == (change == "none")
    if change == "method gone":
        assert cli("run", "--market", "omie", "--source", folder, "--no-forecast").code == 0
        assert states(ws, "fits") == {"fits": green(FIRST, SECOND, THIRD)}


def test_stale_days_that_cannot_be_forgotten_keep_their_history_and_fail_a_check(ws, folder, launch, monkeypatch):
    assert launch("history", assets=["bids", "curves"]).success
    monkeypatch.setattr(internals, "forget_partitions", lambda *_, **__: False)
    b.omie_day(folder, THIRD, price=90.0)
    checks = launch("history", assets=["bids"]).get_asset_check_evaluations()
    assert states(ws, "curves") == {"curves": green(FIRST, SECOND, THIRD)}
    found = {check.asset_key.path[1]: check.passed for check in checks if check.check_name == "up_to_date"}
    assert found == {"bids": True, "curves": False}
