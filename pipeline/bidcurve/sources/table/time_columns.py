"""Finding the columns that place a row in time."""

from __future__ import annotations

import re

from bidcurve.sources.numbers import is_number
from bidcurve.sources.table.counts import read_count
from bidcurve.sources.table.grid import Grid
from bidcurve.sources.table.issue_columns import ISSUED, find_issue_columns, given_issue_columns
from bidcurve.sources.table.issue_headers import CLEARLY, names_an_issue
from bidcurve.sources.table.roles import STAMP_ROLES, TIME_ROLES, Columns
from bidcurve.sources.table.samples import mostly, sample
from bidcurve.sources.table.stamps import is_stamp, read_time, spaced_intervals, split_stamp
from bidcurve.sources.table.time_words import NOT_DELIVERY, time_words
from bidcurve.sources.table.words import (
    words,
)


def header_times(grid: Grid, name: str) -> set[str]:
    return set().union(*map(time_words, grid.headers[name]))


def _form(grid: Grid, name: str, said: set[str]) -> str | None:
    """What a column that may be a time holds: `stamp`, `date`, `clock` or `count`."""
    texts = sample(grid, name)
    is_first = name == next(iter(grid.headers))
    if not said and (NOT_DELIVERY.intersection(words(name)) or (not is_first and mostly([*map(is_number, texts)]))):
        return None
    if mostly([is_stamp(text, bool(said) or not grid.headers[name]) for text in texts]):
        return "stamp" if len({split_stamp(text)[1][:5] for text in texts} - {""}) > 2 else "date"
    if mostly([read_count(text) is not None for text in texts]):
        return "count" if said else None
    clocks = [read_time(text) is not None and not is_number(text) for text in spaced_intervals(texts)]
    return "clock" if mostly(clocks) else None


def _count_role(said: set[str]) -> str | None:
    return next(
        (role for role in ("quarter", "minute", "period", "hour", "day", "month", "year") if role in said), None
    )


def _time_keys(grid: Grid, columns: Columns) -> dict[str, str]:
    """The best account of time that the table gives. Timestamps come first, as they leave the least open."""
    keys = columns.times
    said = {name: header_times(grid, name) for name in grid.headers if name not in columns.given}
    if ISSUED in columns.keys:
        # A second column of issue times, such as one on the local clock, is no delivery time either.
        said = {name: own for name, own in said.items() if names_an_issue(grid.text(name)) != CLEARLY}
    forms = {name: _form(grid, name, own) for name, own in said.items()}

    def best(form: str) -> str | None:
        def merit(name: str) -> tuple[bool, ...]:
            is_exact = "utc" in words(name) or bool(re.search(r":\d\d ?(Z|[+-]\d\d:?\d\d)$", sample(grid, name)[0]))
            return "end" not in said[name], is_exact, "delivery" in words(name), bool(said[name])

        return max((name for name in forms if forms[name] == form), key=merit, default=None)

    counted = {"hour", "period"} & set(keys)
    if not set(STAMP_ROLES) & set(keys) and not counted and (name := best("stamp") or best("clock")):
        keys["end" if "end" in said[name] else "time"] = name
    for name, own in said.items():
        role = _count_role(own) or ("hour" if forms[name] == "count" else None)
        if role and (forms[name] == "count" or (forms[name] is None and role in ("year", "month", "period"))):
            is_slot = role in ("hour", "period")
            if not (is_slot and (counted or (forms[name] is None and "count" in forms.values()))):
                keys.setdefault(role, name)
    # A column that is called a date but holds none is kept, for the error to name its first bad cell.
    broken = (name for name, own in said.items() if forms[name] is None and own & {"date", "time"})
    if "date" not in keys and not (columns.times.keys() >= {"year", "month", "day"}):
        name = best("date") or (best("stamp") if counted else None) or (None if "year" in keys else next(broken, None))
        keys |= {"date": name} if name else {}
    return _drop_redundant_time_columns(grid, keys)


def _drop_redundant_time_columns(grid: Grid, keys: dict[str, str]) -> dict[str, str]:
    """Without the time columns that others make needless."""
    stamp = next((role for role in STAMP_ROLES if role in keys), None)
    days = {"date"} if "date" in keys else {"year", "month", "day"}
    if stamp and mostly([is_stamp(text, True) for text in sample(grid, keys[stamp])]):
        # A period tells the two rows of the repeated hour apart.
        wanted = {stamp, "period"}
    elif stamp:
        wanted = {stamp, *days}
    elif "period" in keys and "hour" in keys and set(sample(grid, keys["period"])) == set("1234"):
        return {role: keys[role] for role in (*days, "hour") if role in keys} | {"quarter": keys["period"]}
    elif "period" in keys and ("hour" not in keys or len(sample(grid, keys["period"])) > 1):
        wanted = {"period", *days}
    elif "quarter" in keys and "hour" not in keys and len(sample(grid, keys["quarter"])) > 4:
        return {role: keys[role] for role in days if role in keys} | {"period": keys["quarter"]}
    else:
        wanted = {*days, *(("hour", "quarter", "minute") if "hour" in keys else ())}
    return {role: name for role, name in keys.items() if role in wanted}


def _issue_keys(grid: Grid, columns: Columns) -> dict[str, str]:
    if given := [name for name, role in columns.given.items() if role == ISSUED]:
        return given_issue_columns(grid, given)

    def times_without(name: str) -> dict[str, str]:
        return _time_keys(grid, Columns(columns.keys | {ISSUED: name}, given=columns.given | {name: ISSUED}))

    return find_issue_columns(grid, [name for name in grid.headers if name not in columns.given], times_without)


def find_time_columns(grid: Grid, columns: Columns) -> None:
    """Record in `columns.keys` which columns tell the time of delivery, and which the time of issue."""
    issue_keys = _issue_keys(grid, columns)
    columns.keys |= issue_keys
    columns.given |= dict.fromkeys(issue_keys.values(), ISSUED)
    times = _time_keys(grid, columns)
    columns.keys = {role: name for role, name in columns.keys.items() if role not in TIME_ROLES} | times
