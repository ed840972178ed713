"""The role of each column: from the user's word, else from its header and its cells."""

from __future__ import annotations

import re
from dataclasses import dataclass, field
from difflib import get_close_matches
from functools import partial

from bidcurve.markets import Market
from bidcurve.sources.numbers import is_number
from bidcurve.sources.table.areas import areas_of
from bidcurve.sources.table.counts import read_count
from bidcurve.sources.table.grid import Grid, time_words
from bidcurve.sources.table.issue_columns import ISSUED, find_issue_columns, given_issue_columns
from bidcurve.sources.table.issue_headers import CLEARLY, names_an_issue
from bidcurve.sources.table.samples import SAMPLE, mostly, sample, some_labels
from bidcurve.sources.table.series import is_bare
from bidcurve.sources.table.site_column import SITE, find_site_column, holds_only_weather
from bidcurve.sources.table.stamps import is_stamp, read_time, spaced_intervals, split_stamp
from bidcurve.sources.table.words import (
    LABELS,
    NOT_DELIVERY,
    OTHER_SERIES,
    POWER,
    PRICE,
    SIDES,
    bare_words,
    words,
)
from bidcurve.sources.text import fold

STAMP_ROLES = ("time", "start", "utc", "end")
TIME_ROLES = (*STAMP_ROLES, "date", "year", "month", "day", "hour", "period", "quarter", "minute")
_SYNONYMS = {"delivery_date": "date", "timestamp": "time", "datetime": "time", "prices": "price", "area": "zone"}
_SYNONYMS |= dict.fromkeys(("quantity_mw", "volume", "volume_mw"), "quantity") | {"skip": "ignore"}
_SYNONYMS |= dict.fromkeys(("issue", "issued_at", "issue_time"), ISSUED)


@dataclass
class Columns:
    """Which column plays which role."""

    #: The columns that place a row in time, and those that label it, by role.
    keys: dict[str, str] = field(default_factory=dict)
    #: The columns of numbers that are neither.
    values: list[str] = field(default_factory=list)
    #: The role that the user gave to a column, or to a series in the column of names.
    given: dict[str, str] = field(default_factory=dict)
    #: What the user named and the table lacks, as ROLE=HEADER.
    not_found: list[str] = field(default_factory=list)

    @property
    def times(self) -> dict[str, str]:
        return {role: name for role, name in self.keys.items() if role in TIME_ROLES}


def flag(role: str, name: str) -> str:
    """The flag that gives a column a role, as it is typed."""
    pair = f"{role}={name}"
    return f"--column {pair}" if re.fullmatch(r"[\w=.+-]+", pair) else f"--column '{pair}'"


def _find(grid: Grid, header: str) -> str | None:
    """The column that the user means: by its header, by a row of it, by that without brackets, or by its number."""
    tests = (
        lambda name: name == header,
        lambda name: fold(name) == fold(header),
        lambda name: fold(header) in map(fold, grid.headers[name]),
        lambda name: bare_words(name) == words(header),
    )
    for test in tests:
        if len(found := list(filter(test, grid.headers))) == 1:
            return found[0]
    number = int(header.lstrip("#")) if re.fullmatch(r"#?[0-9]{1,4}", header) else 0
    return list(grid.headers)[number - 1] if 0 < number <= len(grid.headers) else None


def _given(grid: Grid, columns: Columns) -> dict[str, str]:
    """Record the user's roles, and return those whose header is no column's."""
    unplaced = {}
    for spelt, headers in grid.cells.settings.columns.items():
        role = _SYNONYMS.get(fold(spelt), fold(spelt))
        for header in [headers] if isinstance(headers, str) else headers:
            if (name := _find(grid, header)) is None:
                unplaced[header] = role
                continue
            if (meant := get_close_matches(role, ["price", "zone", "quantity", "period"], 1, 0.8)) not in ([], [role]):
                raise grid.error(f"{flag(spelt, header)} would make a driver called {role}: did you mean {meant[0]}?")
            columns.given[name] = role
            if role in TIME_ROLES or role in LABELS:
                columns.keys[role] = name
    return unplaced


def _header_times(grid: Grid, name: str) -> set[str]:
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
    said = {name: _header_times(grid, name) for name in grid.headers if name not in columns.given}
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
    return _needed(grid, keys)


def _needed(grid: Grid, keys: dict[str, str]) -> dict[str, str]:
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


def _label_keys(grid: Grid, columns: Columns, free: list[str], market: Market) -> None:
    areas = areas_of(market)

    def merit(role: str, name: str) -> tuple[bool, bool]:
        labels = grid.cells.columns[name].values[: 4 * SAMPLE].to_pylist() if role == "zone" else []
        return fold(name) == role, any(areas.of_label(label) in areas.kept for label in labels)

    for role, pattern in LABELS.items():
        named = [name for name in free if re.fullmatch(pattern, "_".join(bare_words(name)))]
        if role not in columns.keys and named:
            columns.keys[role] = max(named, key=partial(merit, role))
    free = [name for name in free if name not in columns.keys.values()]
    # Whatever its header, a column of nothing but sides or of the market's zones is known by its cells.
    for name in free:
        labels = some_labels(grid, name)
        if len(labels) < 5 and {SIDES.get(fold(text)) for text in labels} == {"buy", "sell"}:
            columns.keys.setdefault("side", name)
        elif labels and all(not is_number(text) and areas.of_label(text) in areas.kept for text in labels):
            columns.keys.setdefault("zone", name)


def _may_hold_values(grid: Grid, name: str, market: Market) -> bool:
    # pandas writes its row numbers in a first column that has no header.
    is_index = name == next(iter(grid.headers)) and not grid.headers[name]
    texts = sample(grid, name)
    # A column that is named for a series is kept in any case, for the error to name its first bad cell.
    is_named = not mostly([is_stamp(text) for text in texts]) and any(
        word in PRICE or word in POWER or word in OTHER_SERIES or word == "value" for word in words(name)
    )
    holds_numbers = not texts or is_named or mostly([is_number(text) for text in texts])
    # `HR` is Croatia as well as an hour.
    return holds_numbers and not is_index and (name in areas_of(market).kept or not _header_times(grid, name))


def _issue_keys(grid: Grid, columns: Columns) -> dict[str, str]:
    if given := [name for name, role in columns.given.items() if role == ISSUED]:
        return given_issue_columns(grid, given)

    def times_without(name: str) -> dict[str, str]:
        return _time_keys(grid, Columns(columns.keys | {ISSUED: name}, given=columns.given | {name: ISSUED}))

    return find_issue_columns(grid, [name for name in grid.headers if name not in columns.given], times_without)


def _settle_site(grid: Grid, columns: Columns, unplaced: dict[str, str], market: Market) -> dict[str, str]:
    """Record the column of sites. Return `unplaced` without a flag for sites that was meant for another table."""
    site = find_site_column(grid, columns.given, market)
    columns.given = {name: role for name, role in columns.given.items() if role != SITE}
    if site:
        columns.keys[SITE], columns.given[site] = site, SITE
    lacks_site = SITE in unplaced.values() and not site and holds_only_weather(grid, columns.given)
    return {header: role for header, role in unplaced.items() if role != SITE or lacks_site}


def find_columns(grid: Grid, market: Market) -> Columns:
    columns = Columns()
    unplaced = _settle_site(grid, columns, _given(grid, columns), market)
    issue_keys = _issue_keys(grid, columns)
    columns.keys |= issue_keys
    columns.given |= dict.fromkeys(issue_keys.values(), ISSUED)
    times = _time_keys(grid, columns)
    columns.keys = {role: name for role, name in columns.keys.items() if role not in TIME_ROLES} | times
    free = [name for name in grid.headers if name not in columns.given and name not in times.values()]
    if SITE in columns.keys:
        # Among weather, `location` is a place, `direction` is the wind's, and `name` may be the station's.
        free = [name for name in free if fold(name) not in ("location", "direction")]
        is_long = any(
            is_bare(grid.text(name), market) and mostly([*map(is_number, sample(grid, name))]) for name in free
        )
        free = free if is_long else [name for name in free if fold(name) != "name"]
    _label_keys(grid, columns, free, market)
    for name in (name for name in grid.headers if name not in columns.keys.values()):
        role = columns.given.get(name)
        if role not in ("ignore", *TIME_ROLES) if role else _may_hold_values(grid, name, market):
            columns.values.append(name)

    series = grid.cells.columns[columns.keys["name"]].values.to_pylist() if "name" in columns.keys else []
    for header, role in unplaced.items():
        labels = [label for label in series if fold(label) == fold(header)]
        columns.given |= dict.fromkeys(labels, role)
        columns.not_found += [] if labels else [flag(role, header)]
    return columns
