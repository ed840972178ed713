"""However a warehouse came to be, it holds what a fresh build would, and Dagster shows what it holds."""

import itertools
import os
import random
import shlex
from datetime import date, timedelta
from pathlib import Path

import pandas as pd
import pytest

from bidcurve.days import DayRange
from bidcurve.graph import history_stages
from bidcurve.queries.freshness import Freshness
from bidcurve.runtime.workspace import Workspace
from bidcurve.stages.curves import build_curves
from bidcurve.stages.fits import build_fits
from bidcurve.stages.forecast.daily import forecast_day
from bidcurve.stages.ingest.load import ingest
from bidcurve.stages.ingest.unload import unload
from bidcurve.stages.power import build_market_power
from tests.builders import put, sql
from tests.pipeline.states import inject_faults, shown

DAYS = list(DayRange(date(2024, 1, 29), date(2024, 2, 3)))
SIDES = {"Alpha": "sell", "Beta": "sell", "Retail": "buy", "Works": "buy"}
MARKET = """[markets.isle]\ntimezone = "UTC"\nzones = ["A"]\n[sources]\npartial_days = true
[forecast]\nmodels = ["naive", "linx-coef/naive", "step-coef/naive"]\ndays = 1\nwindow_days = 14\n"""
SETTINGS = ("", "[fitting]\nnodes = 4", "[fitting]\ntraining_days = 1", "[analysis]\nmin_bandwidth = 9")
TABLES = {
    "bids": "(SELECT * EXCLUDE (source_file, source_sha256) FROM bids)",
    "curves": "curves JOIN crossings USING (market, delivery_date, period, market_zone)",
    "nodes": "step_nodes",
    "step_fits": "step_fits",
    "curve_fits": "curve_fits",
    "fits": "fitted_prices",
    "market_power": "market_power",
}
NEEDS = {"nodes": ["curves"], "step_fits": ["nodes"], "curve_fits": ["curves"], "fits": ["step_fits", "curve_fits"]}
NEEDS |= {"market_power": ["curves"], "curves": []}


class World:
    """The true bids, and the files that tell the pipeline about them."""

    def __init__(self, ws, folder, seed, faults):
        self.folder, self.chance, self.faults, self.names = folder, random.Random(seed), faults, itertools.count()
        self.bids, self.settings, self.damaged = {}, "", set()
        #: The bids of each file that is loaded, from the first to the last.
        self.ws, self.stack = ws, {}

    def table(self, keys):
        rows = [
            (day, period, "A", SIDES[firm], *step, firm)
            for day, period, firm in keys
            for step in self.bids[day, period, firm]
        ]
        columns = ["delivery_date", "period", "zone", "side", "price", "quantity_mw", "firm"]
        # Names run against the order of loading, which must not matter.
        name = f"{999 - next(self.names)}.csv"
        return put(self.folder, name, pd.DataFrame(rows, columns=columns).to_csv(index=False))

    def source(self, keys):
        path = self.table(keys)
        self.stack[path] = {key: self.bids[key] for key in keys}
        return ["--source", path]

    def bid(self, days, periods, firms):
        keys = list(itertools.product(days, periods, firms))
        for key in keys:
            prices = self.chance.sample(range(10, 90), self.chance.randint(3, 5))
            self.bids[key] = [(price, 50 * self.chance.randint(1, 8)) for price in prices]
        return self.source(keys)

    @property
    def days(self):
        return sorted({day for day, _, _ in self.bids})

    def load(self):
        return self.bid(self.chance.sample(DAYS, 2), range(1, 25), SIDES)

    def correct(self):
        days, sources = self.chance.sample(self.days, 2), []
        for _ in range(self.chance.randint(1, 3)):
            first = self.chance.randint(1, 20)
            sources += self.bid(
                days, range(first, first + 5), self.chance.sample(sorted(SIDES), self.chance.randint(1, 2))
            )
        return sources

    def unchanged(self):
        return self.source([key for key in self.bids if key[0] == self.days[-1]])

    def change_settings(self):
        self.settings = self.chance.choice([each for each in SETTINGS if each != self.settings])
        return self.unchanged()

    def break_a_stage(self):
        day = self.chance.choice(self.days)
        self.faults.add((self.chance.choice(history_stages()), day))
        return self.bid([day], range(1, 25), SIDES)

    def without(self, path):
        return {key: steps for other, bids in self.stack.items() if other != path for key, steps in bids.items()}

    def unload(self):
        """Undo loads that leave whole days, and load again the files that `unload` asks for."""
        market = Workspace.open(self.ws.home).market("isle")
        for path in self.chance.sample(list(self.stack), len(self.stack)) * 2:
            left = self.without(path)
            days = {day for day, _, _ in left}
            if len(self.stack) > 3 and left != self.bids and len(days) > 1 and len(left) == len(days) * 24 * len(SIDES):
                self.bids, _ = left, self.stack.pop(path)
                for note in (note for note in unload(self.ws, market, path.name) if "load these files again" in note):
                    *sources, _, first, _, last = shlex.split(note.partition("--market isle")[2])
                    span = DayRange(date.fromisoformat(first), date.fromisoformat(last))
                    ingest(self.ws, market, list(map(Path, sources[1::2])), span)
        return self.unchanged()

    def mend(self):
        self.faults.clear()
        return self.unchanged()

    def force(self):
        return [*self.unchanged(), "--force"]

    def colours(self, stage):
        """Worked out from the faults alone."""
        if stage == "bids":
            return dict.fromkeys(self.days, "green")
        ready = [day for day in self.days if all(self.colours(need).get(day) == "green" for need in NEEDS[stage])]
        return {day: "red" if (stage, day) in self.faults else "green" for day in ready}

    def fresh_build(self):
        home = self.folder / f"fresh-{next(self.names)}"
        put(home, "bidcurve.toml", MARKET + self.settings)
        ws = Workspace.open(home)
        market, days = ws.market("isle"), DayRange.spanning(self.days)
        with ws.warehouse.kept_open():
            ingest(ws, market, [self.table(sorted(self.bids))])
            for build in (build_curves, build_fits, build_market_power):
                build(ws, market, days)
            forecast_day(ws, market, days.last + timedelta(1))
        return ws


# Each seed takes a minute or so, so more are asked for: HISTORY_SEEDS=10.
@pytest.mark.parametrize("seed", range(1, 1 + int(os.environ.get("HISTORY_SEEDS", 1))))
def test_after_any_step_the_tables_equal_a_fresh_build_and_dagster_equals_the_ledger(
    ws, cli, tmp_path, monkeypatch, no_report, seed
):
    world = World(ws, tmp_path / "files", seed, inject_faults(monkeypatch))
    steps = ["load", "correct", "change_settings", "break_a_stage", "force"]
    world.chance.shuffle(steps)
    for step in ["load", *steps, "unload", "mend"]:
        arguments = getattr(world, step)()
        put(ws.home, "bidcurve.toml", MARKET + world.settings)
        ran = cli("run", "--market", "isle", *arguments, "--to", world.days[-1])
        expected = {stage: world.colours(stage) for stage in TABLES}
        assert ran.code == any("red" in own.values() for own in expected.values()), (step, ran.err)

        ws, fresh = Workspace.open(ws.home), world.fresh_build()
        state, dagster = Freshness(ws, ws.market("isle")), shown(ws.home, "isle", DAYS, *TABLES)
        assert dagster == expected, step
        for stage, table in TABLES.items():
            ledger = dict.fromkeys(state.current(stage), "green") | dict.fromkeys(state.failed(stage), "red")
            assert dagster[stage] == ledger, (step, stage)
            assert set(sql(ws, f"SELECT delivery_date FROM {table}")["delivery_date"]) <= set(world.days), (step, stage)
            # A day that failed keeps its old rows, which the ledger no longer counts as current.
            current = [str(day) for day in state.current(stage)]
            for name in (table, "local_fits") if stage == "curve_fits" else (table,):
                query = f"FROM {name} WHERE list_contains({current}::DATE[], delivery_date) ORDER BY ALL"
                pd.testing.assert_frame_equal(sql(ws, query), sql(fresh, query), obj=f"{name} after {step}")
        for view in ("price_forecasts", "coefficient_forecasts"):
            query = f"FROM {view} WHERE delivery_date = '{world.days[-1] + timedelta(1)}' ORDER BY ALL"
            pd.testing.assert_frame_equal(sql(ws, query), sql(fresh, query), obj=f"{view} after {step}")
    assert len(sql(ws, "FROM coefficient_forecasts")) and sql(ws, "FROM failures WHERE stage <> 'forecast'").empty
