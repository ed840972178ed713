"""A home written by the released code itself, opened by today's."""

import io
import os
import subprocess
import tarfile
from datetime import UTC, datetime, timedelta

import dagster as dg
import duckdb
import pandas as pd
import pytest

from bidcurve.days import DayRange
from bidcurve.runtime.workspace import Workspace
from tests import builders as b
from tests.builders import BIDCURVE, put, sql
from tests.conftest import REPO
from tests.pipeline.states import shown

RELEASE = "2420f2c"
SETTINGS = '[markets.isle]\ntimezone = "UTC"\nzones = ["A"]\n[forecast]\nmodels = ["naive", "step-coef/naive"]'
ISSUED = "FROM price_forecasts JOIN price_quantiles USING (market, delivery_date, period, zone, model) ORDER BY ALL"


@pytest.fixture
def released(tmp_path):
    """The environment in which the command is that of the release."""
    packed = subprocess.run(["git", "-C", REPO, "archive", RELEASE], capture_output=True)
    if packed.returncode:
        pytest.skip(f"this checkout lacks the commit {RELEASE}")
    with tarfile.open(fileobj=io.BytesIO(packed.stdout)) as archive:
        archive.extractall(tmp_path / "released", filter="data")
    folders = [str(tmp_path / "released" / top) for top in ("pipeline", "assets", "sql", "cli")]
    # A few dozen tiny curves take less time to work on than their loops take to compile.
    return {name: value for name, value in os.environ.items() if not name.startswith("BIDCURVE_")} | {
        "PYTHONPATH": os.pathsep.join([*folders, os.environ.get("PYTHONPATH", "")]),
        "NUMBA_DISABLE_JIT": "1",
        "BIDCURVE_COMPUTE__WORKERS": "1",
    }


def test_format_1_opens_whole_and_its_issued_forecasts_outlive_the_upgrade(ws, cli, released, tmp_path):
    days = DayRange.ending(datetime.now(UTC).date() + timedelta(2), 3)
    bids = put(
        tmp_path, "b.csv", pd.concat(b.plain_bids(day, "A") for day in days).drop(columns="firm").to_csv(index=False)
    )
    put(ws.home, "bidcurve.toml", SETTINGS)
    subprocess.run(
        [*BIDCURVE, "--home", ws.home, "run", "--market", "isle", "--source", bids], env=released, check=True
    )
    with duckdb.connect(ws.warehouse.path, read_only=True) as old:
        assert old.sql("SELECT max(version) FROM warehouse_format").fetchall() == [(1,)]
        names = [name for (name,) in old.sql("SHOW TABLES").fetchall() if name != "warehouse_format"]
        before = {name: old.sql(f"FROM {name} ORDER BY ALL").to_arrow_table().to_pandas() for name in names}
        issued = old.sql(ISSUED).to_arrow_table().to_pandas()
    assert len(issued) == 2 * 24 * 19 and issued["issued_at"].notna().all()
    with dg.DagsterInstance.from_config(str(ws.home / "dagster")) as instance:
        # The release showed this as done, with nothing stored.
        assert instance.get_materialized_partitions(dg.AssetKey(["isle", "offers"])) == {str(days.last)}

    ws = Workspace.open(ws.home)
    for name, rows in before.items():
        columns = ", ".join(f'"{column}"' for column in rows)
        pd.testing.assert_frame_equal(sql(ws, f"SELECT {columns} FROM {name} ORDER BY ALL"), rows, obj=name)
    assert sql(ws, ISSUED).equals(issued) and (ws.home / "warehouse.format-1.backup.duckdb").exists()

    assert "redo the days that are out of date" in cli("status").err
    assert cli("run", "--market", "isle", "--to", days.last).code == 0
    for name in ("forecast_runs", "forecast_rows", "forecast_curves"):
        kept = sql(ws, f"FROM {name} WHERE issue = 1 ORDER BY ALL")[before[name].columns]
        pd.testing.assert_frame_equal(kept, before[name].query("issue == 1").reset_index(drop=True))
    old_runs = sql(ws, "FROM model_runs WHERE issue = 1 AND days_ahead = 1")
    assert old_runs["as_of"].equals(old_runs["made_at"]) and set(old_runs["period_minutes"]) == {60}
    assert set(old_runs["day_start"]) == {pd.Timestamp(days.last + timedelta(1))}
    green = dict.fromkeys(days, "green")
    assert shown(ws.home, "isle", days, "nodes", "fits", "offers") == {"nodes": green, "fits": green, "offers": {}}
