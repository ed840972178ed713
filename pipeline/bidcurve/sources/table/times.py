"""From a table's time columns, whichever it has, to the span of each row."""

from __future__ import annotations

import re
from dataclasses import replace
from datetime import date

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from bidcurve.arrays import Bools, Ints
from bidcurve.sources.cells import Cells, TextColumn
from bidcurve.sources.dates import month_number
from bidcurve.sources.numbers import is_missing, whole_number, whole_numbers
from bidcurve.sources.table.clock import Calendar, Findings
from bidcurve.sources.table.counts import read_count
from bidcurve.sources.table.grid import Grid
from bidcurve.sources.table.numbered import NumberedRows
from bidcurve.sources.table.roles import STAMP_ROLES, Columns
from bidcurve.sources.table.stamped import StampedRows, named_clock
from bidcurve.sources.table.stamps import DAY_MINUTES, LENGTHS, UNMARKED, is_stamp, read_days, read_stamps

Times = StampedRows | NumberedRows

_LACKS_DAY = (
    "found no column of delivery days among {}: expected a timestamp, or a date with an hour or a period. "
    "Name it with --column time=HEADER, or --column date=HEADER"
)


def _is_no_time(column: TextColumn) -> Bools:
    """For each row, whether its cell is empty or a remark, such as `Total`."""
    marked = is_missing(column.values).copy()
    for at in np.flatnonzero(np.asarray(pc.match_substring_regex(column.values, r"^\PN{4}")) & ~marked):
        text = column.values[at].as_py()
        marked[at] = not is_stamp(text) and read_count(text) is None
    return column.where(marked)


def with_times(grid: Grid, columns: Columns, findings: Findings) -> Grid:
    """The rows that have a time. A date that is written once for the periods below it holds for all of them."""
    cells, times = grid.cells, columns.times
    if "date" in times and len(times) > 1 and (blank := cells.is_empty(times["date"])).any():
        column = cells.columns[times["date"]]
        above = np.maximum.accumulate(np.where(blank, 0, np.arange(len(cells))))
        cells = replace(cells, columns={**cells.columns, times["date"]: replace(column, codes=column.codes[above])})
    lacking = np.zeros(len(cells), bool)
    for name in (name for role, name in times.items() if role != "month"):
        lacking |= _is_no_time(cells.columns[name])
    if lacking.all():
        return grid
    if lacking.any():
        place = cells.place(int(cells.records[lacking.argmax()]))
        findings.notes.append(f"left out {lacking.sum():,} rows without a time, the first on {place}")
    return replace(grid, cells=cells.take(~lacking) if lacking.any() else _without_unused(cells))


def _without_unused(cells: Cells) -> Cells:
    everything = np.ones(len(cells), bool)
    return replace(cells, columns={name: column.take(everything) for name, column in cells.columns.items()})


def _from_parts(cells: Cells, times: dict[str, str]) -> Ints:
    months, codes = cells.convert(times["month"], month_number, "a month")
    year, day = (whole_numbers(cells, times[role]) for role in ("year", "day"))
    parts = pd.DataFrame({"year": year + 2000 * (year < 90), "month": np.array(months)[codes], "day": day})
    found = pd.to_datetime(parts.clip(0, 9999), errors="coerce")
    is_date = found.dt.year.between(1990, 2100) & (found.dt.day == parts["day"]) & (found.dt.month == parts["month"])
    cells.require(times["day"], is_date.to_numpy(), "a year, month and day that make a date")
    minutes: Ints = found.to_numpy("datetime64[m]").astype(np.int64)
    return minutes


def _days(grid: Grid, times: dict[str, str], calendar: Calendar) -> Ints:
    """The midnight of each row's day as it is written, in minutes."""
    cells = grid.cells
    if "date" not in times:
        if not times.keys() >= {"year", "month", "day"}:
            raise grid.error(_LACKS_DAY.format(", ".join(map(repr, grid.headers))))
        return _from_parts(cells, times)
    if re.search(r"2\d:00(:00)?(\.0+)?(Z|\+00:?00)$", cells.columns[times["date"]].values[0].as_py()):
        # A database turned the market's midnights into UTC.
        instants = read_stamps(cells, times["date"]).wall
        if (calendar.midnights(days := calendar.days_of(instants)) == instants).all():
            return days * DAY_MINUTES
    return read_days(cells, times["date"])


def _stated_lengths(cells: Cells, columns: Columns) -> Ints:
    """What a column such as `ResolutionCode` says, or 0."""

    def minutes(text: str) -> int:
        found = re.fullmatch(r"(?i)(?:pt)?(\d{1,2}) ?(h|m|min)?", str(whole_number(text) or text))
        length = int(found[1]) * (60 if found[2] in ("h", "H") else 1) if found else 0
        return length * (length in LENGTHS)

    if "resolution" not in columns.keys:
        return np.zeros(len(cells), np.int64)
    lengths, codes = cells.convert(columns.keys["resolution"], minutes, "")
    return np.array(lengths)[codes]


def _turns_by_period(cells: Cells, name: str, wall: Ints) -> Ints:
    """Where rows of one clock time have two periods, the lower is the first turn."""
    counts, codes = cells.convert(name, lambda text: read_count(text) or (0,), "")
    by_time = pd.Series(np.array([count[0] for count in counts])[codes]).groupby(wall)
    turns: Ints = np.where(by_time.transform("nunique") == 2, by_time.rank(method="dense") - 1, UNMARKED).astype(int)
    return turns


def _stamped(grid: Grid, columns: Columns, role: str, calendar: Calendar, findings: Findings) -> StampedRows:
    cells, times = grid.cells, columns.times
    name = times[role]
    has_days = role != "date" and ("date" in times or "day" in times)
    if (
        not has_days
        and role != "date"
        and not any(is_stamp(text, True) for text in cells.columns[name].values[:9].to_pylist())
    ):
        _days(grid, times, calendar)
    stamps = read_stamps(cells, name, _days(grid, times, calendar) if has_days else None)
    stamps = replace(stamps, length=np.where(stamps.length > 0, stamps.length, _stated_lengths(cells, columns)))
    if "period" in times and role != "period" and (stamps.turn == UNMARKED).all():
        stamps = replace(stamps, turn=_turns_by_period(cells, times["period"], stamps.wall))
    return StampedRows(grid, name, role, " ".join(times.values()), stamps, calendar, findings)


def _numbered(grid: Grid, columns: Columns, role: str, calendar: Calendar, findings: Findings) -> NumberedRows:
    cells, times = grid.cells, columns.times
    name, days = times[role], _days(grid, times, calendar) // DAY_MINUTES
    counts, codes = cells.convert(name, read_count, "an hour or a period, such as 7 or H2Q3")
    number, quarter, turn, says_hour = (np.array(part)[codes] for part in zip(*counts, strict=True))
    are_hours = (role == "hour" or says_hour.all() or quarter.any()) and number.max() <= 25
    description = "the number of a period"
    length = _stated_lengths(cells, columns)
    if are_hours:
        first = min(int(number.min()), 1)
        number, length, description = number + 1 - first, np.full(len(cells), 60), f"the hour, from {first}"
        if "minute" in times:
            minute = whole_numbers(cells, times["minute"])
            step = int(np.gcd.reduce(minute, initial=60))
            cells.require(times["minute"], (minute < 60) & (minute % 5 == 0), "the minute at which a period starts")
            number, length = (60 * (number - 1) + minute) // step + 1, np.full(len(cells), step)
        elif "quarter" in times:
            quarters, at = cells.convert(times["quarter"], read_count, "a quarter from 1 to 4")
            quarter = np.array([each.number for each in quarters])[at]
            quarter += quarter.min() == 0
            cells.require(times["quarter"], quarter <= 4, "a quarter from 1 to 4")
        number, length = np.where(quarter, 4 * (number - 1) + quarter, number), np.where(quarter, 15, length)
    if zone := named_clock(" ".join(times.values())) or (cells.settings.timezone if are_hours else None):
        calendar, description = Calendar(replace(calendar.market, timezone=zone)), f"{description}, in {zone}"
    is_given = columns.given.get(name) == "period"
    return NumberedRows(cells, name, calendar, findings, days, number, length, turn, is_given, description, not zone)


def read_times(grid: Grid, columns: Columns, calendar: Calendar, findings: Findings) -> Times:
    times = columns.times
    if role := next((role for role in STAMP_ROLES if role in times), None):
        return _stamped(grid, columns, role, calendar, findings)
    if role := next((role for role in ("period", "hour") if role in times), None):
        is_clock = ":" in grid.cells.columns[times[role]].values[0].as_py()
        return (_stamped if is_clock else _numbered)(grid, columns, role, calendar, findings)
    if "date" in times:
        return _stamped(grid, columns, "date", calendar, findings)
    days = (_days(grid, times, calendar) // DAY_MINUTES).astype("datetime64[D]").astype(str)
    return read_times(*with_column(grid, columns, "date", TextColumn.of(pa.array(days))), calendar, findings)


def with_column(grid: Grid, columns: Columns, role: str, column: TextColumn) -> tuple[Grid, Columns]:
    """The table with one more column."""
    name = f"({role})"
    cells = replace(grid.cells, columns={**grid.cells.columns, name: column})
    return Grid(cells, grid.headers | {name: ()}, grid.context), replace(columns, keys=columns.keys | {role: name})


def on_day(grid: Grid, columns: Columns, day: date) -> tuple[Grid, Columns]:
    """A table without dates, as one of `day`."""
    return with_column(grid, columns, "date", TextColumn(pa.array([str(day)]), np.zeros(len(grid.cells), np.int32)))
