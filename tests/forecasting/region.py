"""A simulated zone whose price follows its own weather and that of one of its two neighbours."""

from dataclasses import dataclass, replace
from datetime import date

import numpy as np
import pandas as pd

from bidcurve.days import DayRange
from bidcurve.forecasting.data.drivers import Driver
from bidcurve.forecasting.data.outside import Outside
from bidcurve.forecasting.data.timeline import Timeline
from bidcurve.settings.markets import MarketSettings

DAYS = DayRange(date(2024, 4, 1), date(2024, 8, 10))
TARGET = date(2024, 7, 31)
ROW = (TARGET - DAYS.first).days
MARKET = MarketSettings(timezone="UTC", zones=("A",), neighbours=("NEAR", "FAR")).market("region")
HOUR = np.arange(24)


def driver(values, *leads, in_mw=True):
    """A driver with the same values at each lead. By default it is known at its own auction."""
    return Driver(dict.fromkeys(leads or [0], values), np.zeros(len(values), bool), in_mw)


@dataclass
class World:
    weather: dict
    power: dict
    prices: np.ndarray

    @classmethod
    def simulate(cls, seed=0):
        rng, weather, power = np.random.default_rng(seed), {}, {}

        def swing():
            return np.interp(np.arange(24 * len(DAYS)) / 24, np.arange(len(DAYS)), rng.uniform(-1, 1, len(DAYS)))

        sun = np.maximum(-np.cos(HOUR * np.pi / 12), 0)
        for zone in ("A", "NEAR", "FAR"):
            speed, warmth, clear = (swing().reshape(-1, 24) for _ in range(3))
            weather["wind_speed", zone] = speed = 8 + 6 * speed
            weather["temperature", zone] = warmth = 8 + 7 * warmth
            weather["radiation", zone] = light = sun * (500 + 350 * clear)
            power["wind", zone] = 4000 * ((speed - 3) / 9).clip(0, 1) ** 2
            power["solar", zone] = 3 * light
            power["demand", zone] = 9000 + 1500 * sun + 150 * (16 - warmth)
        world = cls(weather, power, np.zeros(0))
        world.prices = (world.net("A") + 0.5 * world.net("NEAR")) / 100 + rng.normal(0, 1, (len(DAYS), 24))
        return world

    def net(self, zone):
        return self.power["demand", zone] - self.power["wind", zone] - self.power["solar", zone]

    def timeline(self, power=("A",), late=False, weather=(), weather_days=None):
        """Lay out the series of some zones, and the weather of some. Late wind and sun come after their auction."""
        series = {
            key: driver(values, -1 if late and key[0] != "demand" else 0)
            for key, values in sorted(self.power.items())
            if key[1] in power
        }
        first = 0 if weather_days is None else ROW - weather_days
        sites = {
            key: driver(np.where(np.arange(len(DAYS))[:, None] >= first, values, np.nan), 6)
            for key, values in sorted(self.weather.items())
            if key[1] in weather
        }
        own = {key: series.pop(key) for key in list(series) if key[1] == "A"}
        outside = Outside(series, sites, {zone: zone for zone in weather})
        return Timeline(MARKET, DAYS, self.prices[..., None], own, outside=outside)

    def price_rows(self):
        return pd.DataFrame(_keys("period") | {"zone": "A", "price": self.prices.ravel()})

    def weather_rows(self, zone, days_before=1, hour=6):
        """One zone's weather as a user's table, issued at an hour of some day before delivery."""
        start = pd.date_range(DAYS.first, periods=24 * len(DAYS), freq="h", tz="UTC")
        issued = start.floor("D") + pd.Timedelta(days=-days_before, hours=hour)
        names = {"temperature": "temperature_c", "wind_speed": "wind_speed_m_s", "radiation": "radiation_w_m2"}
        values = {header: self.weather[name, zone].ravel().round(2) for name, header in names.items()}
        return pd.DataFrame({"start": start, "issued_at": issued, "site": zone} | values)


def _keys(period):
    return {"delivery_date": np.repeat(list(DAYS), 24), period: np.tile(HOUR + 1, len(DAYS))}


def with_neighbours_prices(timeline, **prices):
    series = {("price", zone): driver(values, -1, in_mw=False) for zone, values in prices.items()}
    return replace(timeline, outside=replace(timeline.outside, neighbours=timeline.outside.neighbours | series))
