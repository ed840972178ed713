"""What Dagster's UI shows of the demo."""

import re
import shutil
from datetime import date

import dagster as dg
import pytest

from bidcurve.graph import assets
from bidcurve.markets import DEMO
from bidcurve.queries.forecasts import read_forecast
from bidcurve.runtime.workspace import Workspace
from bidcurve_assets.metadata import day_metadata


@pytest.fixture(scope="module")
def instance(demo_home, tmp_path_factory):
    folder = shutil.copytree(demo_home / "dagster", tmp_path_factory.mktemp("pages") / "dagster")
    with dg.DagsterInstance.from_config(str(folder)) as opened:
        yield opened


def latest(instance, name):
    return instance.get_latest_materialization_event(dg.AssetKey(["demo", name])).asset_materialization


def test_every_assets_page_has_figures_and_rows_of_the_last_day(instance):
    for asset in assets():
        made = latest(instance, asset.name)
        assert made.partition == "2024-04-16" and made.metadata["preview"].records, asset.name
        assert any(isinstance(each.value, float) for each in made.metadata.values()), asset.name
    assert latest(instance, "scores").metadata["preview"].records[0].data["model"] == "best"


def test_the_forecasts_page_shows_best_and_where_the_report_and_the_feed_are(instance, demo_home):
    page, best = latest(instance, "forecast").metadata, read_forecast(Workspace.open(demo_home), DEMO, models=["best"])
    assert page["forecast"].value.startswith("best for 2024-04-17, in EUR/MWh")
    for zone, rows in best.groupby("zone"):
        shown = [float(record.data[f"{zone} price"]) for record in page["preview"].records]
        assert shown == pytest.approx(list(rows["price"]), abs=0.0051)
    assert page["mean_price"].value == pytest.approx(best["price"][best["zone"] == "ES"].mean(), abs=0.001)
    assert page["report"].value == str(demo_home / "reports" / "demo.html")
    assert page["feed"].value == str(demo_home / "feed" / "demo")


def test_a_day_without_rows_has_no_figures(demo_home):
    ws, day = Workspace.open(demo_home), date(2020, 1, 1)
    for asset in assets():
        assert day_metadata(ws, DEMO, asset, [day], [])[day].keys() <= {"preview"}


def test_a_runs_log_tells_each_assets_start_days_and_time(instance):
    first_run = instance.get_runs(dg.RunsFilter(job_name="demo_history_job"))[-1]
    log = "\n".join(entry.user_message for entry in instance.all_logs(first_run.run_id))
    for name in ("bids", "curves", "fits"):
        assert f"\n{name}: started for 2024-02-05 to 2024-04-16." in log
        assert re.search(rf"\n{name}: took \d+\.\d s. It stored 72 days \(2024-02-05 to 2024-04-16\)", log)
