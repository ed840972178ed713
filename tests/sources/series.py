"""One known series, and its rows worked out with nothing but pandas' time zones."""

from datetime import date

import numpy as np
import pandas as pd

from bidcurve.settings.markets import MarketSettings
from bidcurve.settings.sources import SourceSettings
from bidcurve.sources.files import unpack
from bidcurve.sources.registry import parse

SPRING, AUTUMN, ORDINARY = "2024-03-30", "2024-10-26", "2024-02-13"
QUARTER_SPRING, QUARTER_AUTUMN, THE_MOVE = "2026-03-28", "2025-10-25", "2025-09-29"


def own_market(*zones, timezone="Europe/Brussels", **settings):
    settings.setdefault("quarter_hours_from", date(2025, 10, 1))
    return MarketSettings(timezone=timezone, zones=zones, **settings).market("own")


def known(first, days=3, minutes=60, tz="Europe/Madrid"):
    """A price and a demand that differ in every period, with `start`, `end`, `day` and `number` on the local clock."""
    midnights = pd.date_range(first, periods=days + 1, tz=tz)
    start = pd.date_range(midnights[0], midnights[-1], freq=f"{minutes}min", inclusive="left")
    rows = pd.DataFrame({"start": start, "end": start + pd.Timedelta(minutes=minutes)})
    rows["day"] = rows["start"].dt.tz_localize(None).dt.normalize()
    step = np.arange(len(rows))
    return rows.assign(number=rows.groupby("day").cumcount() + 1, price=step * 0.25 - 7.25, demand=20000.5 + step)


def parsed(path, market, **settings):
    (file,) = unpack(path, SourceSettings())
    return parse(file, market, SourceSettings(**settings))


def series(rows, column="price", **equal):
    """Tidy rows as `{(day, period): value}`."""
    for name, value in equal.items():
        rows = rows[rows[name] == value]
    assert not rows.duplicated(["delivery_date", "period"]).any()
    return dict(zip(zip(rows["delivery_date"], rows["period"], strict=True), rows[column], strict=True))


def expected(rows, column="price"):
    return dict(zip(zip(rows["day"], rows["number"], strict=True), rows[column], strict=True))
