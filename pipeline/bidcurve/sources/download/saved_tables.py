"""The plain tables in which `series` saves a service's answers."""

from __future__ import annotations

import re
from dataclasses import replace

from bidcurve.settings.sources import SourceSettings
from bidcurve.sources.format import Format, Parsed, Reading
from bidcurve.sources.head import Head
from bidcurve.sources.table.reader import TABLE


def _read(reading: Reading) -> Parsed:
    """What the user has said about their own tables, such as which column is the price, does not hold for these."""
    return TABLE.read(replace(reading, settings=SourceSettings()))


def _format(name: str, kind: str, file_name: str, rank: int = 0) -> Format:
    def recognises(head: Head) -> bool:
        is_named = re.fullmatch(rf"{file_name}(_\d{{8}})+\.csv", head.file.basename)
        return bool(is_named) and head.text.startswith("delivery_date,period,zone,")

    return Format(name, "plain", (kind,), recognises, _read, rank=rank)


FORMATS = (
    # Like GME's price file, they beat the prices awarded in its offers.
    _format("prices from GME", "prices", "prices_gme", rank=2),
    _format("prices from ENTSO-E", "prices", "prices_entsoe_.+"),
    _format("downloaded drivers", "drivers", "drivers_(esios|entsoe)_.+"),
)
