"""A simulated market whose price follows the wind, and daily issues of a wind forecast that worsen with age."""

from datetime import date, timedelta

import numpy as np
import pandas as pd

from bidcurve.days import DAY, DayRange
from bidcurve.forecasting.data.drivers import Driver

#: They hold the 23-hour day of 2024-03-31.
DAYS = DayRange(date(2024, 1, 10), date(2024, 4, 12))
ORIGIN = date(2024, 3, 28)


def periods(market, days=DAYS):
    rows = [(pd.Timestamp(day), n, start.hour) for day in days for n, start in enumerate(market.period_starts(day), 1)]
    return pd.DataFrame(rows, columns=["delivery_date", "period", "hour"]).assign(zone=market.zones[0])


def simulate(market, days=DAYS, seed=0):
    """Return the prices, the wind that set them, and the issues of 09:00 UTC on each day before an auction."""
    rng, rows = np.random.default_rng(seed), periods(market, days)
    day, hour = (rows["delivery_date"] - pd.Timestamp(days.first)).dt.days.to_numpy(), rows.pop("hour")
    wind = rows.assign(wind_mw=rng.uniform(200, 1800, len(days))[day])
    price = 80 - 10 * np.cos(np.pi * hour / 12) - 0.04 * wind["wind_mw"] + rng.normal(0, 1, len(rows))
    issues = [
        wind.assign(
            wind_mw=wind["wind_mw"] + rng.normal(0, 50 * lead, len(days))[day],
            issued_utc=wind["delivery_date"] - timedelta(days=lead + 1, hours=-9),
        )
        for lead in range(7)
    ]
    return rows.assign(price=price.round(2)), wind, pd.concat(issues, ignore_index=True)


def in_time(values, in_mw=True):
    """Return a driver whose values (days, slots) were each known for their own day's auction, and no sooner."""
    return Driver({0: values}, np.zeros(len(values), bool), in_mw)


def before(prices, origin=ORIGIN):
    return prices[prices["delivery_date"] <= pd.Timestamp(origin - DAY)]
