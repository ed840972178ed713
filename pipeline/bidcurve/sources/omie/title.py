"""What the title line of an OMIE file says: which auction, which day, and whether it is simulated."""

from __future__ import annotations

import re
from datetime import date

from bidcurve.errors import SourceError
from bidcurve.sources.dates import DAY_FIRST, day_in_name, readings
from bidcurve.sources.format import Reading, WrongFileError
from bidcurve.sources.text import fold

#: The word by which the demo's files tell themselves from OMIE's.
SIMULATED = "SIMULATED"

_DATE = re.compile(r"\d{1,4}[-/.]\d{1,2}[-/.]\d{2,4}")


def check_title(reading: Reading, title: str) -> None:
    """Refuse an intraday file, and a simulated file for a real market or the other way round."""
    words = fold(title)
    if "intradiari" in words or re.search("pibc|pib_ev", reading.head.file.basename):
        raise WrongFileError(reading.name, "line 1", "an intraday auction's file: expected the day-ahead market")
    if (SIMULATED.lower() in words) != reading.market.simulated:
        cause = "OMIE's own file" if reading.market.simulated else "a simulated file of the demo"
        raise WrongFileError(reading.name, "line 1", f"{cause}, not one of the {reading.market.name} market")


def issue_day(title: str) -> date | None:
    """The date of issue, which follows the words `Fecha Emisión`."""
    _, *after = re.split("(?i)emisi", title, maxsplit=1)
    return readings("".join(_DATE.findall("".join(after))[:1]))[DAY_FIRST]


def title_day(reading: Reading, title: str) -> date:
    """The delivery day, which follows the date of issue."""
    line = next((line for line in title.splitlines() if re.search("OMIE|OMEL", line, re.IGNORECASE)), "")
    found = readings("".join(_DATE.findall(line)[-1:]))
    named = day_in_name(reading.head.file.basename)
    day = named if named in found.values() else found[reading.settings.date_order or DAY_FIRST]
    day = day or next(filter(None, found.values()), named)
    if day is None:
        raise SourceError(reading.name, "line 1", "expected the delivery day in the title")
    return day
