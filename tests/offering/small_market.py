"""A small market in which Acme's middle blocks often set the price."""

from datetime import date

import numpy as np
import pandas as pd

from bidcurve.days import DayRange
from bidcurve.markets import OMIE
from bidcurve.runtime.workspace import Workspace
from bidcurve.stages.curves import build_curves
from bidcurve.stages.ingest.load import ingest

DAYS = DayRange(date(2025, 3, 10), date(2025, 3, 29))
LAST, SHORT_DAY = DAYS.last, date(2025, 3, 30)
# The cheapest forecast will do: these tests are about what is made of it.
SETTINGS = '[forecast]\nmodels = ["naive"]\n[storage]\nscenarios = 40\n[offer]\nblocks = 5\nscenarios = 20\n'


def simulate():
    rng, bids, drivers = np.random.default_rng(0), [], []
    for day in DAYS:
        own = np.array([-500, 40, 60, 200, 300]) * [1, *rng.uniform(0.8, 1.2, 2), 1, 1]
        for period in range(1, 25):
            demand = round(1700 + 500 * np.sin(period / 4) + rng.normal(0, 100), 1)
            rows = [("sell", price, 400, "Acme") for price in own.round(2)]
            rows += [("sell", price, 100, "Rival") for price in range(-10, 200, 8)]
            bids += [(day, period, "MI", *row) for row in [*rows, ("buy", 1000, demand, "Buyer")]]
            drivers += [(day, period, zone, demand / 2) for zone in OMIE.zones]
    key = ["delivery_date", "period", "zone"]
    bids = pd.DataFrame(bids, columns=[*key, "side", "price", "quantity_mw", "firm"])
    return bids, pd.DataFrame(drivers, columns=[*key, "demand_mw"])


def load(ws, **frames):
    for name, frame in frames.items():
        frame.to_csv(ws.home / f"{name}.csv", index=False)
    assert not ingest(ws, OMIE, [ws.home / f"{name}.csv" for name in frames]).failures
    assert not build_curves(ws, OMIE, DAYS).failures


def configured(home, more=""):
    (home / "bidcurve.toml").write_text(SETTINGS + more)
    return Workspace.open(home)
