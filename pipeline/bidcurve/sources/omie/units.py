"""OMIE's list of bidding units and their owners, `LISTA_UNIDADES`, as a workbook or as CSV."""

from __future__ import annotations

import numpy as np
import pandas as pd

from bidcurve.sources.format import Format, Parsed, Reading
from bidcurve.sources.numbers import numbers
from bidcurve.sources.omie.title import check_title, issue_day

_COLUMNS = {"unit": "c.{1,3}digo", "owner": "agente_propietario", "percent": "porcentaje_propiedad"}
_DETAILS = {"name": "descripci.{1,3}n", "zone": "zona_frontera", "technology": "tecnolog.{1,3}a"}


def _zone(text: str) -> str:
    return {"ZONA ESPA": "ES", "ZONA PORT": "PT"}.get(text.upper()[:9], text)


def _read(reading: Reading) -> Parsed:
    title = reading.head.above(reading.header(_COLUMNS))
    check_title(reading, title)
    cells = reading.cells(_COLUMNS, _DETAILS)
    for name in ("unit", "owner"):
        cells.require(name, ~cells.is_empty(name), "a name")
    # No share reaches a thousand, so `36,021` has a decimal comma.
    (percent,) = numbers(cells, "percent", usual="," if "," in "".join(cells.labels("percent").categories) else ".")
    cells.require("percent", (percent >= 0) & (percent <= 100), "0 to 100")
    units = pd.DataFrame(
        {
            "unit": cells.labels("unit", str.upper),
            "name": cells.labels("name"),
            "owner": cells.labels("owner"),
            "share": (percent / 100).round(8),
            "zone": cells.labels("zone", _zone),
            "technology": cells.labels("technology"),
            "listed_on": np.datetime64(issue_day(title), "ms"),
        }
    ).drop_duplicates()
    over = units.groupby("unit", observed=True)["share"].transform("sum") > 1.001
    if over.any():
        raise cells.error(over.idxmax(), f"the shares of unit {units['unit'][over.idxmax()]} add up to more than 100")
    return Parsed({"units": units.reset_index(drop=True)})


UNITS = Format("OMIE unit list", "omie", ("units",), lambda head: head.header(_COLUMNS), _read)
