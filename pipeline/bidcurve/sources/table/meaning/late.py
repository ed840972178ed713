"""The names in `--late` and `sources.late`, and the series that they stand for."""

from __future__ import annotations

from collections.abc import Collection
from difflib import get_close_matches

from bidcurve.settings.sources import SourceSettings
from bidcurve.sources.table.weather.headers import QUANTITIES
from bidcurve.sources.table.words import OTHER_SERIES, POWER, words

_KNOWN = POWER | OTHER_SERIES
_ALL_WEATHER, _NOTHING = "weather", "none"


def _in_english(name: str) -> set[str]:
    return {_KNOWN.get(word, word) for word in words(name)}


def lists_driver(listed: str, driver: str) -> bool:
    """Return whether a listed name stands for a driver. `wind` also stands for `wind_onshore`."""
    return bool(own := _in_english(listed)) and own <= _in_english(driver)


def lists_weather(listed: str, series: str) -> bool:
    """Return whether a listed name stands for a series of weather. `wind` names the driver, and not the wind speed."""
    return "_".join(words(listed)) in (_ALL_WEATHER, series)


def late_warnings(settings: SourceSettings, drivers: Collection[str], weather: Collection[str]) -> list[str]:
    """Warn of each listed name that stands for none of these series, since a slip lets late values into a backtest.

    A setting also holds for the files of other runs, so there a well-known name is no slip.
    """
    usual = {*_KNOWN, *QUANTITIES, _ALL_WEATHER}
    in_settings = (name for each in (settings, *settings.files.values()) for name in each.late or ())
    listed = {
        name: "sources.late" for name in in_settings if "_".join(words(name)) not in usual and (drivers or weather)
    }
    listed |= dict.fromkeys(settings.flags.late or (), "--late")
    found = []
    for name, where in listed.items():
        is_used = any(lists_driver(name, each) for each in drivers) or any(
            lists_weather(name, each) for each in weather
        )
        if not is_used and words(name) not in ((), (_NOTHING,)):
            held = sorted({*drivers, *weather})
            close = get_close_matches(name.lower(), [*held, *(each.partition("_")[0] for each in held)], 1)
            hint = f"Did you mean {close[0]}?" if close else f"They have {', '.join(held) or 'no drivers or weather'}."
            found.append(f"{where}: {name!r} names no series in these files, so it marks nothing as late. {hint}")
    return found
