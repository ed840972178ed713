"""One known series, written in random combinations of the forms that tables have."""

# ruff: noqa: E501
import random
import re

import pandas as pd
import pytest

from bidcurve.errors import SourceError
from bidcurve.markets import OMIE
from tests.sources import series as s

#: Each gives the time columns of `rows`. The last three are on the clock, and so need the rows in order.
EXACT = {
    "offset": lambda r: {"timestamp": r["start"].map(pd.Timestamp.isoformat)},
    "utc": lambda r: {"Time (UTC)": r["start"].dt.tz_convert("UTC").dt.strftime("%d/%m/%Y %H:%M")},
    "zulu": lambda r: {"": r["start"].dt.tz_convert("UTC").dt.strftime("%Y-%m-%dT%H:%M:%SZ")},
    "unix": lambda r: {"ts": r["start"].map(lambda start: 1000 * int(start.timestamp()))},
    "period": lambda r: {"Fecha": r["day"].dt.strftime("%d/%m/%Y"), "Periodo": r["number"]},
    "parts": lambda r: {"anno": r["day"].dt.year, "mese": r["day"].dt.month, "giorno": r["day"].dt.day, "ora": r["number"]},
    "named": lambda r: {"MTU": r["start"].dt.strftime("%d.%m.%Y %H:%M (%Z) - ") + r["end"].dt.strftime("%d.%m.%Y %H:%M (%Z)")},
    "iso interval": lambda r: {"interval": r["start"].map(pd.Timestamp.isoformat) + "/" + r["end"].map(pd.Timestamp.isoformat)},
    "unsaid utc": lambda r: {"time": r["start"].dt.tz_convert("UTC").dt.strftime("%Y-%m-%d %H:%M")},
}  # fmt: skip
ON_THE_CLOCK = {
    "local": lambda r: {"datetime": r["wall"].dt.strftime("%Y-%m-%d %H:%M") + r["mark"]},
    "american": lambda r: {"Date": r["wall"].dt.strftime("%m/%d/%Y %I:%M %p")},
    "clock": lambda r: {"Data": r["wall"].dt.strftime("%Y%m%d"), "Ora": r["wall"].dt.strftime("%H:%M") + r["mark"]},
    "interval": lambda r: {"day": r["wall"].dt.date, "hours": r["wall"].dt.strftime("%H:%M-") + (r["wall"] + r["length"]).dt.strftime("%H:%M")},
    "from 0": lambda r: {"date": r["wall"].dt.date, "hour": r["wall"].dt.hour, "minute": r["wall"].dt.minute},
    "from 1": lambda r: {"date": r["wall"].dt.date, "Hour": (r["wall"].dt.hour + 1).astype(str) + r["mark"]}
    | ({"Quarter": r["wall"].dt.minute // 15 + 1} if r["wall"].dt.minute.any() else {}),
}  # fmt: skip
PRICE_NAMES = ["price", "Precio (€/MWh)", "PREZZO", "Day-ahead Price [EUR/MWh]", "spot_price_eur_mwh"]
DEMAND_NAMES = ["demand", "Demanda prevista (MW)", "Load forecast [MW]", "fabbisogno", "demand_fc"]
ZONE_NAMES = [("ES", "PT"), ("España", "Portugal"), ("BZN|ES", "BZN|PT"), ("es", "pt")]
MISSING = ["", "-", "n/e", "NaN", "#N/A", "null", "s/d", "-9999"]


def with_clock_changes(rows, way):
    """The rows as a table on the clock has them, and the series that they then stand for."""
    wall = rows["start"].dt.tz_localize(None)
    rows = rows.assign(wall=wall, mark="", length=rows["end"] - rows["start"])
    second = wall.duplicated()
    if way == "marked":
        rows.loc[wall.duplicated(keep="last"), "mark"], rows.loc[second, "mark"] = "A", "B"
    if way == "24 rows":
        rows[["price", "demand"]] = rows.groupby("wall")[["price", "demand"]].transform("first")
    written = rows[~second] if way == "24 rows" else rows
    skipped = pd.date_range(wall.min(), wall.max(), freq=rows["length"][0]).difference(wall)
    if way in ("24 rows", "empty row") and len(skipped):
        filler = 55.5 if way == "24 rows" else float("nan")
        extra = pd.DataFrame(
            {"wall": skipped, "mark": "", "length": rows["length"][0], "price": filler, "demand": filler}
        )
        written = pd.concat([written, extra]).sort_values("wall", kind="stable", ignore_index=True)
    return written, rows


def shaped(choose, times, rows):
    """Prices and demand of ES, and of PT one higher unless the table has one zone. Also the zone to pass."""
    price, demand, (spain, portugal) = choose(PRICE_NAMES), choose(DEMAND_NAMES), choose(ZONE_NAMES)
    both = {spain: rows[["price", "demand"]], portugal: rows[["price", "demand"]] + 1}
    shape = choose(["implied", "wide", "long", "longer", "two rows"])
    if shape == "implied":
        return times.assign(**{price: rows["price"], demand: rows["demand"]}), "ES"
    if shape in ("wide", "two rows"):
        names = {"price": price, "demand": demand}
        columns = {(names[what], zone): own[what] for zone, own in both.items() for what in names}
        table = pd.concat({(name, ""): values for name, values in times.items()} | columns, axis=1)
        return table if shape == "two rows" else table.set_axis([" ".join(c).strip() for c in table], axis=1), None
    table = pd.concat(
        times.assign(zona=zone, **{price: own["price"], demand: own["demand"]}) for zone, own in both.items()
    )
    return table if shape == "long" else table.melt([*times, "zona"], var_name="variable"), None


def write(path, choose, table, missing):
    separator, decimal = choose([(",", "."), (";", ","), (";", "."), ("\t", ".")])
    text = table.to_csv(
        index=False, sep=separator, decimal=decimal, na_rep=missing, lineterminator=choose(["\n", "\r\n"])
    )
    path.write_bytes((choose(["", "", "Morning report\n\n"]) + text).encode(choose(["utf-8", "utf-8-sig", "utf-16"])))


def check(path, seed):
    choose = random.Random(seed).choice
    first = choose([s.SPRING, s.AUTUMN, s.ORDINARY, s.QUARTER_SPRING, s.QUARTER_AUTUMN, s.THE_MOVE])
    form = choose([*EXACT, *ON_THE_CLOCK])
    quarters = first in (s.QUARTER_SPRING, s.QUARTER_AUTUMN) and choose([True, False])
    truth = written = s.known(first, minutes=15 if quarters else 60)
    if form in ON_THE_CLOCK:
        written, truth = with_clock_changes(truth, choose(["repeated", "marked", "empty row", "24 rows"]))
    gap = choose([None, 5, 60])
    if gap:
        written = written.assign(price=written["price"].mask(written["start"] == truth["start"][gap]))
    order = choose(["forward", "forward", "backward", "shuffled"])
    written = {"forward": written, "backward": written[::-1], "shuffled": written.sample(frac=1, random_state=seed)}[
        order
    ]
    table, zone = shaped(choose, pd.DataFrame((EXACT | ON_THE_CLOCK)[form](written)), written)
    write(path, choose, table, choose(MISSING))

    try:
        found = s.parsed(path, OMIE, zone=zone)
        assert form != "unsaid utc"
    except SourceError as error:
        assert form == "unsaid utc" and "--column utc=time" in str(error), error
        found = s.parsed(path, OMIE, zone=zone, columns={"utc": "time"})
    for error in found.cut_short.values():
        assert order == "shuffled" and form in ON_THE_CLOCK and re.search("which of the repeated hours", str(error))
    assert not gap or any("gaps" in note for note in found.notes)

    truth = truth.assign(price=truth["price"].mask(truth.index == gap))
    truth = truth.loc[
        truth.index.repeat([4 if day >= pd.Timestamp("2025-10-01") and not quarters else 1 for day in truth["day"]])
    ]
    truth = truth.assign(number=truth.groupby("day").cumcount() + 1)
    truth = truth[~truth["day"].dt.date.isin(found.cut_short)]
    for extra, name in enumerate(["ES"] if zone else ["ES", "PT"]):
        own = truth.assign(price=truth["price"] + extra, demand=truth["demand"] + extra)
        assert s.series(found.rows["prices"], zone=name) == s.expected(own.dropna(subset="price"))
        assert s.series(found.rows["drivers"], "value_mw", zone=name, name="demand") == s.expected(own, "demand")


@pytest.mark.parametrize("seed", range(80))
def test_any_form_gives_the_same_rows_or_names_what_is_open(tmp_path, seed):
    check(tmp_path / "table.csv", seed)
