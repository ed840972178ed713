"""A stand-in for Energy-Charts, with made-up series that depend only on the area and the time."""

import json
from datetime import UTC, date, datetime
from functools import partial

import numpy as np
import pandas as pd

from bidcurve.days import DAY
from bidcurve.markets import OMIE
from bidcurve.sources.download.energy_charts_zones import country_of, price_zone
from bidcurve.weather_sites import neighbour_sites, own_sites
from tests.open_meteo import weather
from tests.server import Reply

OPEN_LICENCE = "CC BY 4.0 (creativecommons.org/licenses/by/4.0) from a made-up regulator"
PRIVATE_LICENCE = "These made-up data are for private and internal use only."
_QUARTER_HOURS_FROM = pd.Timestamp("2025-10-01", tz=OMIE.timezone)
_LOCAL_CLOCKS = {"FI": "Europe/Helsinki", "PT": "Europe/Lisbon"}


def made_up(kind, area, times):
    """Return a series of one kind, `price` or a production type. Prices follow load less wind and solar."""
    hours = times.as_unit("s").astype("int64").to_numpy() / 3600 + sum(area[:2].lower().encode()) % 3
    wind = 1500 + 700 * np.sin(hours / 17) + 500 * np.sin(hours / 71)
    series = {
        "load": 12_000 - 2000 * np.cos(hours * np.pi / 12) + 500 * np.sin(hours * np.pi / 84),
        "wind_onshore": wind,
        "wind_offshore": wind / 2,
        "solar": np.maximum(-np.cos(hours * np.pi / 12), 0) * (2000 + 900 * np.sin(hours / 53)),
    }
    return ((series["load"] - 1.5 * wind - series["solar"]) / 100 if kind == "price" else series[kind]).round(2)


def from_weather(kind, sites, times):
    """Return a series like `made_up`, which follows the true weather of `tests.open_meteo` at these sites."""

    def mean(variable):
        return np.mean([weather(variable, site.latitude, site.longitude, times, 0) for site in sites], axis=0)

    wind = 200 * mean("wind_speed_100m")
    series = {
        "load": made_up("load", "", times) - 50 * mean("temperature_2m"),
        "wind_onshore": wind,
        "wind_offshore": wind / 2,
        "solar": 4 * mean("shortwave_radiation"),
    }
    return ((series["load"] - 1.5 * wind - series["solar"]) / 100 if kind == "price" else series[kind]).round(2)


class EnergyCharts:
    """Serves both endpoints on a `Site`, whose `faults` go under `price` and `public_power_forecast`.

    `series[kind]` or `series[kind, area]` overrides `made_up` with a function of the UTC times. It gives values, with
    NaN for null, or a `Reply`, or None for no data. Prices' areas are spelt `DE-LU`, and forecasts' `de`. `now` is the
    time up to which data are published, and `asked` lists the (kind, area, start, end) of each request.
    """

    def __init__(self, site, now=None):
        self.now, self.series, self.licences, self.asked = now, {}, {}, []
        self.unit = "EUR / MWh"
        site.files |= {"price": self._price, "public_power_forecast": self._forecast}

    def requests(self):
        """Return the (kind, area) of each request since the last call."""
        asked, self.asked = self.asked, []
        return [each[:2] for each in asked]

    def follow_weather(self, market):
        """Make each series of the market's countries and neighbours follow the weather at their own sites."""
        sites = [*own_sites(market), *neighbour_sites(market)]
        for zone in (*market.zones, *market.neighbours):
            areas = dict.fromkeys(("load", "wind_onshore", "wind_offshore", "solar"), country_of(market, zone))
            for kind, area in (areas | {"price": price_zone(market, zone)}).items():
                self.series[kind, area] = partial(from_weather, kind, [each for each in sites if each.zone == zone])

    def _last_day(self, kind):
        now = (self.now or datetime.now(UTC)).astimezone(OMIE.tz)
        return now.date() + DAY * (now.hour >= {"price": 13, "load": 10}.get(kind, 18))

    def _answer(self, kind, area, query, key, **more):
        first, last = (date.fromisoformat(query[name]) for name in ("start", "end"))
        self.asked.append((kind, area, first, last))
        clock = _LOCAL_CLOCKS.get(area.upper(), OMIE.timezone)
        start, end = (pd.Timestamp(day, tz=clock).tz_convert("UTC") for day in (first, last + DAY))
        times = pd.date_range(start, end, freq="15min", inclusive="left")
        times = times[times < pd.Timestamp(self._last_day(kind) + DAY, tz=OMIE.timezone)]
        if kind == "price":
            times = times[(times.minute == 0) | (times >= _QUARTER_HOURS_FROM)]
        override = self.series.get((kind, area), self.series.get(kind))
        values = override(times) if override else made_up(kind, area, times)
        if isinstance(values, Reply):
            return values
        if values is None or times.empty:
            return Reply(404, b"no content available")
        values = [None if np.isnan(each) else each for each in np.broadcast_to(values, len(times)).tolist()]
        seconds = times.as_unit("s").astype("int64").tolist()
        return json.dumps({"unix_seconds": seconds, key: values, **more, "deprecated": False}).encode()

    def _price(self, query):
        licence = self.licences.get(query["bzn"], OPEN_LICENCE)
        return self._answer("price", query["bzn"], query, "price", unit=self.unit, license_info=licence)

    def _forecast(self, query):
        assert query["forecast_type"] == "day-ahead"
        return self._answer(query["production_type"], query["country"], query, "forecast_values")
