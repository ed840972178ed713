"""bidcurve's assets in a Dagster project and an instance of the user's own."""

import logging
import threading
from dataclasses import replace
from datetime import date

import dagster as dg
import pandas as pd
import pytest

from bidcurve.days import DAY, DayRange
from bidcurve.errors import UsageError
from bidcurve.graph import STAGES
from bidcurve.queries.freshness import Freshness
from bidcurve.runtime.ledger import Failure, record_failures
from bidcurve.runtime.workspace import Workspace
from bidcurve.stages.forecast.daily import forecast_days
from bidcurve.stages.forecast.scores import score_days
from bidcurve.stages.ingest.load import ingest
from bidcurve_assets import definitions_for, internals, partitions_for
from bidcurve_assets.assets import Runtime
from bidcurve_assets.automation import range_tags
from bidcurve_assets.build import build_defs
from bidcurve_assets.history import data_version, latest_materialisations
from bidcurve_assets.instance import _CONFIG, MARKET_TAG, dagster_home, is_bidcurves, open_instance
from bidcurve_assets.run_lock import market_turn
from tests.builders import put

DAYS = DayRange(date(2024, 2, 1), date(2024, 2, 3))
FIRST, SECOND, THIRD = DAYS
BIDS, FORECAST = dg.AssetKey(["isle", "bids"]), dg.AssetKey(["isle", "forecast"])
SETTINGS = '[markets.isle]\ntimezone = "UTC"\nzones = ["A"]\n[forecast]\nmodels = ["naive"]\ndays = 1\n'


def prices(ws, days, level=40):
    rows = "".join(f"{day},{period},A,{level + period}\n" for day in days for period in range(1, 25))
    return put(ws.home / "inbox" / "isle", f"prices_{days.first}.csv", f"delivery_date,period,zone,price\n{rows}")


@pytest.fixture
def ws(ws):
    put(ws.home, "bidcurve.toml", SETTINGS)
    ws = Workspace.open(ws.home)
    ingest(ws, ws.market("isle"), [prices(ws, DAYS)])
    return ws


class Project:
    """A user's asset that reads one of bidcurve's, in an instance that bidcurve did not create."""

    def __init__(self, ws, parent):
        self.instance, self.inputs = dg.DagsterInstance.ephemeral(), []

        @dg.asset(partitions_def=partitions_for("isle", ws.home), ins={"rows": dg.AssetIn(parent)})
        def desk(rows: pd.DataFrame) -> None:
            self.inputs.append(sorted(set(rows["delivery_date"].dt.date)))

        defs = dg.Definitions.merge(definitions_for(["isle"], ws.home), dg.Definitions(assets=[desk]))
        self.job, self.desk = defs.resolve_implicit_global_asset_job_def(), desk.key

    def run(self, days, *keys, **tags):
        return self.job.execute_in_process(
            {"loggers": {"console": {"config": {"log_level": "CRITICAL"}}}},
            self.instance,
            asset_selection=keys,
            tags=range_tags(days) | tags,
            raise_on_error=False,
        )

    def versions(self, key):
        latest = latest_materialisations(self.instance, key, set(DayRange(FIRST - DAY, THIRD + DAY)))
        return {day: data_version(record) for day, record in latest.items()}


def materialised(result, key):
    events = result.get_asset_materialization_events()
    return [date.fromisoformat(event.partition) for event in events if event.asset_key == key]


def test_definitions_merge_with_each_other_and_beside_a_projects_own_names(ws):
    class Theirs(dg.ConfigurableResource):
        url: str = "theirs"

    @dg.asset
    def mine(sources: Theirs):
        return sources.url

    theirs = dg.Definitions(
        assets=[mine],
        jobs=[dg.define_asset_job("my_job", [mine])],
        sensors=[dg.run_failure_sensor(name="post_failed_runs")(lambda context: None)],
        resources={"sources": Theirs(), "io_manager": dg.mem_io_manager},
        executor=dg.multiprocess_executor,
    )
    defs = dg.Definitions.merge(definitions_for(["isle", "isle"], ws.home), theirs, definitions_for("demo", ws.home))
    assert {spec.key.path[0] for spec in defs.resolve_all_asset_specs()} == {"isle", "demo", "mine"}
    assert defs.resolve_job_def("my_job").executor_def.name == "multiprocess"
    job = defs.resolve_job_def("isle_history_job")
    assert job.executor_def.name == "in_process" and job.partitions_def == partitions_for("isle", ws.home)

    assert build_defs(Runtime(lambda: ws), [ws.market("isle")]).executor is None
    released = {"resources": {"sources": {"config": {"paths": ["prices.csv"]}}}}
    job = definitions_for(["isle"], ws.home, sources_key="sources").resolve_job_def("isle_history_job")
    assert dg.validate_run_config(job, released)["resources"]["sources"]["config"]["paths"] == ["prices.csv"]
    for markets in ([], ["nowhere"]):
        with pytest.raises(UsageError, match="market"):
            definitions_for(markets, ws.home)


def test_an_asset_below_runs_for_a_range_and_each_day_has_a_version_that_follows_the_ledger(ws):
    project = Project(ws, FORECAST)
    result = project.run(DayRange(FIRST - DAY, THIRD), FORECAST, project.desk)
    assert result.success and materialised(result, FORECAST) == list(DAYS)
    assert project.inputs == [[day + DAY for day in DAYS]]
    before = project.versions(FORECAST)
    assert len(set(before.values())) == 3 and materialised(project.run(DAYS, FORECAST), FORECAST) == []

    prices(ws, DayRange.of(THIRD), level=90)
    assert project.run(DayRange.of(THIRD), BIDS).success and project.versions(FORECAST) == before
    check = project.instance.get_latest_asset_check_evaluation_record(dg.AssetCheckKey(FORECAST, "up_to_date"))
    assert not check.evaluation.passed and check.evaluation.metadata["partitions"].value == [str(THIRD)]
    result = project.run(DAYS, FORECAST)
    assert materialised(result, FORECAST) == [THIRD] and project.versions(FORECAST)[THIRD] != before[THIRD]
    assert all(check.passed for check in result.get_asset_check_evaluations() if check.check_name == "up_to_date")


def test_no_asset_below_runs_for_a_day_that_failed_above_or_has_nothing(ws):
    project = Project(ws, dg.AssetKey(["isle", "market_power"]))
    parent, day = dg.AssetKey(["isle", "market_power"]), DayRange.of(SECOND)
    assert project.run(day, parent, project.desk).success
    record_failures(ws, ws.market("isle"), "ingest", [Failure(SECOND, "cut short")])
    for keys in ((parent, project.desk), (project.desk,)):
        (failure,) = project.run(day, *keys).get_step_failure_events()
        assert str(SECOND) in failure.step_failure_data.error.to_string()
    assert project.inputs == []


def test_an_input_that_lacks_something_says_what(ws):
    project = Project(ws, FORECAST)
    run_id = project.run(DayRange(FIRST - DAY, FIRST), FORECAST, project.desk).run_id
    assert f"isle/forecast has no rows for {FIRST - DAY}." in [
        e.user_message for e in project.instance.all_logs(run_id)
    ]

    record_failures(ws, ws.market("isle"), "ingest", [Failure(SECOND, "cut short")])
    with definitions_for("isle", ws.home).get_asset_value_loader(project.instance) as loader:
        assert len(loader.load_asset_value(FORECAST, partition_key=str(FIRST))) == 24
        for key, partition, cause in (
            (BIDS, str(SECOND), f"failed for {SECOND}"),
            (FORECAST, None, "partition_key"),
            (["isle", "report"], None, "no report"),
        ):
            with pytest.raises(dg.Failure, match=cause):
                loader.load_asset_value(key, partition_key=partition)


def test_a_day_that_a_crash_turned_red_is_materialised_again(ws, monkeypatch):
    project, day = Project(ws, BIDS), DayRange.of(SECOND)
    assert materialised(project.run(day, BIDS), BIDS) == [SECOND]
    with monkeypatch.context() as patch:
        patch.setattr("bidcurve_assets.assets._Step.run", lambda _: 1 / 0)
        assert not project.run(day, BIDS).success
    assert materialised(project.run(day, BIDS), BIDS) == [SECOND]


def test_a_backfill_from_assets_gets_every_partition_and_bidcurves_instance_withdraws_the_empty_ones(ws, monkeypatch):
    project, days, backfill = Project(ws, BIDS), DayRange(THIRD, THIRD + DAY), {"dagster/backfill": "some"}
    assert project.run(days, BIDS, **backfill).success
    assert [version == "empty" for _, version in sorted(project.versions(BIDS).items())] == [False, True]
    with open_instance(ws.home) as project.instance:
        for counted, green in ((False, {*DAYS, days.last}), (True, {*DAYS})):
            monkeypatch.setattr(internals, "backfills_have_counted", lambda *_, counted=counted: counted)
            assert set(days) <= set(materialised(project.run(days, BIDS, **backfill), BIDS))
            assert project.versions(BIDS).keys() == green
        told = internals.data_versions(project.instance, BIDS)
        assert told == {str(day): version for day, version in project.versions(BIDS).items()}


@pytest.mark.parametrize(("settings", "expected"), [("", False), (f"key: {MARKET_TAG}", False), (_CONFIG, True)])
def test_an_instance_in_the_home_is_bidcurves_only_if_some_release_created_it(tmp_path, settings, expected):
    class Instance:
        root_directory = str(put(tmp_path / "dagster", "dagster.yaml", settings).parent)

    dagster_home(tmp_path)
    assert is_bidcurves(Instance, tmp_path) == expected and not is_bidcurves(Instance, tmp_path / "other")


def test_a_second_run_of_a_market_waits_for_the_first(tmp_path):
    market, order, waiting = Workspace.open(tmp_path).market("omie"), [], threading.Event()
    log = logging.Logger("run")
    log.addFilter(lambda _: waiting.set())

    def second():
        with market_turn(tmp_path, market, log):
            order.append("second")

    with market_turn(tmp_path, market, log):
        (thread := threading.Thread(target=second)).start()
        assert waiting.wait(60)
        order.append("first")
    thread.join()
    assert order == ["first", "second"]


def test_scores_go_out_of_date_with_their_forecast(ws, monkeypatch):
    market, days = ws.market("isle"), DayRange(SECOND, THIRD)

    def scored():
        return list(Freshness(ws, market).current("scores"))

    forecast_days(ws, market, days)
    score_days(ws, market, days)
    assert scored() == [SECOND, THIRD]
    monkeypatch.setitem(STAGES, "forecast", replace(STAGES["forecast"], version=99))
    assert scored() == []
    forecast_days(ws, market, days)
    assert scored() == [] and score_days(ws, market, days).stored == scored() == [SECOND, THIRD]
