"""A small simulated market with two zones, written as plain files."""

from dataclasses import dataclass
from datetime import date

import numpy as np
import pandas as pd

from bidcurve.days import DAY, DayRange
from bidcurve.runtime.workspace import Workspace
from bidcurve.stages.curves import build_curves
from bidcurve.stages.fits import build_fits
from bidcurve.stages.ingest.load import ingest

#: They hold the 23-hour day of 2024-03-31.
DAYS = DayRange(date(2024, 1, 26), date(2024, 4, 5))
TARGET = date(2024, 4, 2)

SETTINGS = """
[compute]
workers = 1
[markets.toy]
timezone = "Europe/Madrid"
zones = ["A", "B"]
holiday_countries = ["ES"]
[markets.slow]
timezone = "Europe/Madrid"
zones = ["A", "B"]
bid_lag_days = 7
"""

_OFFERS, _BIDS = np.linspace(-20, 130, 31), np.array([0, 20, 35, 50, 65, 80, 100, 4000.0])


@dataclass
class Data:
    prices: pd.DataFrame
    drivers: pd.DataFrame
    bids: pd.DataFrame

    def between(self, first, last):
        return Data(*(rows[rows["delivery_date"].between(str(first), str(last))] for rows in vars(self).values()))


def simulate(market, days=DAYS, seed=0):
    """Wind that persists moves supply; the evening sometimes splits the zones."""
    rng, wind = np.random.default_rng(seed), 0.0
    prices, drivers, bids = [], [], []
    for day in days:
        wind, stamp = 0.7 * wind + rng.normal(0, 250), pd.Timestamp(day)
        for period, start in enumerate(market.period_starts(day), 1):
            hour = start.hour + start.minute / 60
            demand = 2400 - 500 * np.cos(np.pi * hour / 12) - 300 * (day.weekday() > 4) + rng.normal(0, 30)
            blowing = max(900 + wind + rng.normal(0, 30), 0)
            drivers.append((stamp, period, market.zones[0], demand, blowing))
            split = len(market.zones) > 1 and hour >= 19 and rng.random() < 0.3
            for extra, name in enumerate(market.zones if split else [market.coupled_zone]):
                sold = np.append(blowing, rng.uniform(90, 110, len(_OFFERS) - 1))
                bought = np.append(rng.uniform(20, 40, len(_BIDS) - 1), demand + 250 * extra)
                bids += [(stamp, period, name, "sell", *step) for step in zip(_OFFERS, sold, strict=True)]
                bids += [(stamp, period, name, "buy", *step) for step in zip(_BIDS, bought, strict=True)]
                wanted = (bought * (_OFFERS[:, None] < _BIDS)).sum(axis=1)
                price = _OFFERS[(sold.cumsum() >= wanted).argmax()]
                prices += [(stamp, period, zone, price) for zone in market.members(name)]
    key = ["delivery_date", "period", "zone"]
    return Data(
        pd.DataFrame(prices, columns=[*key, "price"]),
        pd.DataFrame(drivers, columns=[*key, "demand_mw", "wind_mw"]),
        pd.DataFrame(bids, columns=[*key, "side", "price", "quantity_mw"]),
    )


def other_future(market, day):
    """Very different data for all that was not public when the auction for `day` closed."""
    first_bids = day - market.bid_lag_days * DAY
    other = simulate(market, DayRange(first_bids, DAYS.last), seed=1)
    return Data(
        other.between(day, DAYS.last).prices.eval("price = price + 500"),
        other.between(day + DAY, DAYS.last).drivers,
        other.bids.eval("quantity_mw = 3 * quantity_mw").eval("price = price / 2"),
    )


def open_home(home, settings=""):
    home.mkdir(exist_ok=True)
    (home / "bidcurve.toml").write_text(SETTINGS + settings)
    return Workspace.open(home)


def load(ws, market, **frames):
    """Send frames through the pipeline as far as the fits."""
    for name, rows in frames.items():
        rows.to_csv(ws.home / f"{name}.csv", index=False)
    reports = [ingest(ws, market, [ws.home / f"{name}.csv" for name in frames])]
    if "bids" in frames:
        days = DayRange.spanning(frames["bids"]["delivery_date"].dt.date)
        reports += [build_curves(ws, market, days), build_fits(ws, market, days)]
    assert not [failure for report in reports for failure in report.failures]


def sql(ws, query):
    with ws.warehouse.reading() as session:
        return session.connection.sql(query).df()
