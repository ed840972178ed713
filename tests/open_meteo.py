"""A stand-in for Open-Meteo's two services on loopback. Tests get it from the `open_meteo` fixture."""

import json
from datetime import UTC, date, datetime

import numpy as np
import pandas as pd

from bidcurve.sources.download.open_meteo_api import cost
from tests.server import Reply, Site

UNITS = {"temperature_2m": "°C", "wind_speed_100m": "m/s", "shortwave_radiation": "W/m²"}
EPOCH = pd.Timestamp("2024-01-01", tz="UTC")


def weather(variable, latitude, longitude, times, lead):
    """Give a site's values at `times`, in UTC. `lead` is the N of `previous_dayN`, and 0 for the live forecast.

    Each day's weather is unrelated to the last, nearby sites are alike, and the error grows with the lead.
    """
    days = ((times - EPOCH) / pd.Timedelta(days=1)).to_numpy()

    def noise(seed):
        knots = np.arange(np.floor(days.min()), days.max() + 2)
        phases = np.sin(knots * 12.9898 + seed * 78.233) * 43758.5453
        return np.interp(days, knots, np.sin(phases + (latitude + longitude) / 10))

    kind = list(UNITS).index(variable)
    swing = np.clip(noise(kind) + 0.03 * lead * noise(10 + kind + 3 * lead), -1, 1)
    sun = -np.cos(2 * np.pi * (days + longitude / 360))
    return (14 + 4 * sun + 8 * swing, 8 + 6 * swing, np.maximum(sun, 0) * (500 + 300 * swing))[kind]


def refusal(status, reason):
    return Reply(status, json.dumps({"error": True, "reason": reason}).encode())


class OpenMeteo:
    """Serves `weather`, which a test may replace. NaN is sent as null, as is all before `archive_from`.

    `live` and `archive` are the two servers. Their `faults["forecast"]` and `files["forecast"]` work as in `Site`.
    `queries` lists what was answered, and `calls` is what that would have cost.
    """

    def __init__(self):
        self.weather, self.archive_from, self.queries, self.calls = weather, date(2024, 1, 1), [], 0
        self.live, self.archive = Site(), Site()
        for site in (self.live, self.archive):
            site.files["forecast"] = lambda query: json.dumps(self.reply(query)).encode()

    def reply(self, query):
        places = [*zip(*(map(float, query[name].split(",")) for name in ("latitude", "longitude")), strict=True)]
        times = pd.date_range(query["start_date"], f"{query['end_date']} 23:00", freq="h", tz="UTC")
        names, in_km_h = query["hourly"].split(","), query.get("wind_speed_unit") != "ms"
        self.queries.append(query)
        self.calls += cost(len(places), len(names), len(times) // 24)
        stamps, replies = times.strftime("%Y-%m-%dT%H:%M").tolist(), []
        for latitude, longitude in places:
            units, hourly = {"time": "iso8601"}, {"time": stamps}
            for name in names:
                variable, _, lead = name.partition("_previous_day")
                values = np.zeros(len(times)) + self.weather(variable, latitude, longitude, times, int(lead or 0))
                values[times < datetime.combine(self.archive_from, datetime.min.time(), UTC)] = np.nan
                units[name] = "km/h" if in_km_h and UNITS[variable] == "m/s" else UNITS[variable]
                values = (values * (3.6 if units[name] == "km/h" else 1)).round(2)
                hourly[name] = np.where(np.isnan(values), None, values).tolist()
            place = {"latitude": round(latitude * 4) / 4, "longitude": round(longitude * 4) / 4, "elevation": 0.0}
            clock = {"utc_offset_seconds": 0, "timezone": "GMT", "timezone_abbreviation": "GMT"}
            replies.append(place | clock | {"hourly_units": units, "hourly": hourly})
        return replies if len(replies) > 1 else replies[0]

    def asked(self):
        """Count the requests to the live service and to the archive since the last call."""
        return len(self.live.asked()), len(self.archive.asked())

    def close(self):
        self.live.close()
        self.archive.close()
