"""A table's prices and drivers, whether it is long, wide or both."""

from __future__ import annotations

from collections import defaultdict
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import pandas as pd

from bidcurve.arrays import Floats, Ints
from bidcurve.errors import SourceError
from bidcurve.markets import Market
from bidcurve.sources.format import WrongFileError
from bidcurve.sources.issues import NO_ISSUE, is_by_the_close, marked_by_issue_time
from bidcurve.sources.neighbours import NEIGHBOUR_PRICE, results_times
from bidcurve.sources.table.bad_rows import BadRows
from bidcurve.sources.table.layout.grid import Grid
from bidcurve.sources.table.meaning.choice import Series, choose_series
from bidcurve.sources.table.messages import described, described_neighbours, nothing_to_load
from bidcurve.sources.table.roles import Columns, flag
from bidcurve.sources.table.timing.clock import Calendar, Findings, Spans, as_date
from bidcurve.sources.table.timing.issue_times import IssueTimes, read_issue_times
from bidcurve.sources.table.timing.periods import by_period
from bidcurve.sources.table.timing.times import Times, read_times

_TIMING = "known_before_auction"
_TRUTH = dict.fromkeys(("true", "yes", "1", "1.0"), "true") | dict.fromkeys(("false", "no", "0", "0.0"), "false")
#: Numbers that programs write for a missing value.
_PLACEHOLDERS = (-999, -999.9, -999.99, -9999, -9999.9, -9999.99, -99999, -999999)
_WHY_TWICE = (
    "If a column tells the rows apart, give its role, such as --column zone=HEADER, --column name=HEADER, "
    "--column hour=HEADER, --column issued=HEADER, for weather --column site=HEADER, or for bids --column side=HEADER"
)


def without_placeholders(values: Floats) -> Floats:
    marked = np.isin(values, _PLACEHOLDERS)
    return np.where(marked, np.nan, values) if marked.any() and not (values[~marked] < -600).any() else values


def said_known(grid: Grid, columns: Columns) -> pd.arrays.BooleanArray | None:
    """Return for each row whether the table says that it was known before the auction."""
    if not (name := columns.keys.get(_TIMING)):
        return None
    said = grid.cells.choices(name, _TRUTH | {"": ""})
    return pd.arrays.BooleanArray(said == "true", said.isna())


def _outside(instants: Ints, spans: Spans) -> Ints:
    """The instants that lie in no span. An hourly series in a table of quarter-hours has empty cells, but no gaps."""
    begun = np.searchsorted(np.sort(spans.start), instants, "right")
    ended = np.searchsorted(np.sort(spans.start + spans.minutes), instants, "right")
    return instants.compress(begun == ended)


@dataclass(frozen=True)
class Values:
    """A table's tidy prices and drivers, or its weather, and how they came about."""

    rows: dict[str, pd.DataFrame]
    times: Times
    issue_times: IssueTimes | None
    columns: list[str]
    understood: list[str]
    #: Why each other series was left out.
    left_out: dict[str, str]
    #: The header that each driver's name stands for.
    driver_headers: dict[str, str] = field(default_factory=dict)


@dataclass
class _Reader:
    grid: Grid
    columns: Columns
    calendar: Calendar
    findings: Findings

    @property
    def market(self) -> Market:
        return self.calendar.market

    @cached_property
    def times(self) -> Times:
        return read_times(self.grid, self.columns, self.calendar, self.findings)

    @cached_property
    def issue_times(self) -> IssueTimes | None:
        return read_issue_times(self.grid, self.columns, self.times, self.findings)

    @cached_property
    def bad_rows(self) -> BadRows:
        return BadRows(self.grid, self.columns, self.times, self.calendar, self.findings)

    def precedes_auction(self, rows: Ints) -> bool:
        """Return whether any of these rows was issued before its auction closed."""
        if self.issue_times is None:
            return False
        # A price that is stamped with the very time of the close is the auction's result.
        issues = self.issue_times.earliest[rows]
        return bool(is_by_the_close(self.market, self.times.days(rows), issues + (issues != NO_ISSUE)).any())

    @cached_property
    def said_known(self) -> pd.arrays.BooleanArray | None:
        return said_known(self.grid, self.columns)

    def placed(self, series: Series, values: Floats) -> tuple[Spans, Floats, Ints]:
        """Return the spans of a series' rows, and each row's value and issue time."""
        self.bad_rows.charge(series.column, series.rows)
        cells, values = self.grid.cells, without_placeholders(values[series.rows])
        issues = np.full(len(values), NO_ISSUE)
        if self.issue_times is not None:
            issues = self.issue_times.instants[series.rows]
        has_issues = bool((issues != NO_ISSUE).any()) and not series.meaning.is_price
        spans = self.times.spans(series.rows, values, issues if has_issues else None)
        if series.meaning.is_price:
            issues[:] = NO_ISSUE
        elif series.meaning.is_metered and has_issues:
            # Measurements are often joined to a table of forecasts afterwards. The row's issue time is not theirs.
            is_too_early = issues[spans.at] // 60_000_000 < spans.start + spans.minutes
            issues[spans.at[is_too_early]] = NO_ISSUE
        if series.meaning.is_price and (spans.minutes > 60).any():
            raise WrongFileError(
                cells.file,
                "header",
                f"{series.label!r} has dates, but the hour or period is missing. If a column gives it, pass --column "
                f"hour=HEADER; if this is a daily driver, name it, as in {flag('gas', series.label)}",
            )
        kept = self._without_repeats(series, spans, values, issues)
        gaps = spans.start[np.isnan(values[spans.at])]
        gaps = _outside(gaps, kept) if len(gaps) else gaps
        whose = "a neighbour's series" if series.zones[0] in self.market.neighbours else repr(series.label)
        self.findings.did(f"{whose} has missing values, which are gaps", self.bad_rows.sound_days(gaps))
        return kept, values, issues

    def _without_repeats(self, series: Series, spans: Spans, values: Floats, issues: Ints) -> Spans:
        """Return the spans that have a value, once for each issue. Two values for one span cost their day."""
        kept = np.flatnonzero(~np.isnan(values[spans.at]))
        if len(pd.unique(spans.start[kept])) < len(kept):
            table = pd.DataFrame({"start": spans.start, "minutes": spans.minutes, "issue": issues[spans.at]})
            table = table.assign(value=values[spans.at], row=series.rows[spans.at]).iloc[kept]
            table = table.drop_duplicates(["start", "minutes", "issue", "value"])
            same = "time" if (table["issue"] == NO_ISSUE).all() else "time and issue time"
            cause = f"an earlier row has the same {same} but another value for {series.label!r}"
            kept = self.bad_rows.without_clashes(table, series.column, cause, _WHY_TWICE).index.to_numpy()
        return Spans(*(part[kept] for part in spans))

    def prices(self, series: Series, values: Floats) -> pd.DataFrame:
        spans, values, issues = self.placed(series, values)
        meaning, market = series.meaning, self.market
        if meaning.is_assumed and len(spans.at):
            cap = market.limits(as_date(spans.start.max() // 1440))[1]
            if np.median(values[spans.at]) > cap / 2:
                raise self.grid.error(
                    f"{series.label!r} names only a zone, and its values are high for prices: pass "
                    f"{flag('price', series.label)}, or name a driver, as in {flag('demand', series.label)}"
                )
        if meaning.unit and (factor := meaning.unit.to_price_of(market)) != 1:
            values = (values * factor).round(9)
        rows = by_period(spans, values, issues, self.calendar, self.findings)
        spread = rows["minutes"].where(rows["minutes"] > rows["own"])
        return rows[["day", "period"]].assign(price=rows["value"], spread_minutes=spread.astype(float))

    def drivers(self, series: Series, values: Floats) -> pd.DataFrame:
        spans, values, issues = self.placed(series, values)
        meaning, unit = series.meaning, series.meaning.unit
        is_flow = unit and unit.is_energy and (spans.minutes <= 60).all() and "reservoir" not in meaning.name
        if unit and not series.is_tidy and (unit.is_power or is_flow):
            scale = np.full(len(values), unit.size)
            scale[spans.at] *= 60 / spans.minutes if is_flow else 1
            values, label = np.where(scale == 1, values, (values * scale).round(9)), "MW"
        else:
            label = str(unit or "") or "unknown"
        rows = by_period(spans, values, issues, self.calendar, self.findings)
        known = pd.array([False if meaning.is_measured else None] * len(rows), "boolean")
        if self.said_known is not None and not meaning.is_late:
            said = self.said_known[series.rows[rows["at"].to_numpy()]]
            known = said.fillna(False) if meaning.is_measured else said
        columns = {name: rows[name].to_numpy() for name in ("day", "period")}
        return pd.DataFrame(
            {**columns, "name": meaning.name, "value_mw": rows["value"].to_numpy(), _TIMING: known, "unit": label}
        ).assign(issued_at=rows["issue"].to_numpy().astype("datetime64[us]"))

    def neighbour_series(self, series: Series, values: Floats) -> pd.DataFrame:
        """Return a neighbour's series as a driver. Its price is issued with the market's results."""
        if not series.meaning.is_price:
            return self.drivers(series, values)
        rows = self.prices(series, values)
        return rows[["day", "period"]].assign(
            name=NEIGHBOUR_PRICE,
            value_mw=rows["price"],
            known_before_auction=pd.array(np.zeros(len(rows), bool), "boolean"),
            unit=self.market.price_unit,
            issued_at=results_times(self.market, rows["day"].to_numpy()).astype("datetime64[us]"),
        )

    def numbers(self, needed: list[Series], others: list[Series]) -> dict[str, Floats]:
        """Read the series' columns. A column that cannot be read is left out if only the `others` use it."""
        names = list(dict.fromkeys(series.column for series in (*needed, *others)))
        try:
            return self.bad_rows.numbers(*names)
        except SourceError:
            if not others:
                raise
        found = self.numbers(needed, [])
        for series in (each for each in others if each.column not in found):
            try:
                found[series.column] = self.numbers([*needed, series], [])[series.column]
            except SourceError as error:
                self.note_fault(series, error)
        return found

    def note_fault(self, series: Series, error: SourceError, which: str = "") -> None:
        cause = str(error).removeprefix(self.grid.cells.file).lstrip(",: ")
        self.findings.notes.append(f"left out {series.label!r} of the neighbour {series.zones[0]}{which}: {cause}")

    def sound_part(self, series: Series, values: Floats) -> pd.DataFrame:
        """Return what can be read of a neighbour's series. Its faults must not cost the market its own rows."""
        own_faults, self.findings.faults = self.findings.faults, {}
        try:
            rows = self.neighbour_series(series, values)
        except SourceError as error:
            self.note_fault(series, error)
            return pd.DataFrame()
        finally:
            faults, self.findings.faults = self.findings.faults, own_faults
        for day, fault in faults.items():
            self.note_fault(series, fault, f" on {day}")
        return rows[~rows["day"].isin([(day - as_date(0)).days for day in faults])] if faults else rows


def _tidy(frames: list[pd.DataFrame]) -> pd.DataFrame:
    """Join frames of one series each, in the order of their keys. Numbers stand in for the texts, which sort slowly."""
    labels = [tuple(rows[name].iloc[0] for name in ("zone", "name") if name in rows) for rows in frames]
    series = np.repeat([sorted(labels).index(label) for label in labels], [len(rows) for rows in frames])
    rows = pd.concat(frames, ignore_index=True)
    slots = (rows["day"].to_numpy() * 1000 + rows["period"].to_numpy()) * len(frames) + series
    issues = rows["issued_at"].to_numpy() if "issued_at" in rows else np.zeros(len(rows), "datetime64[us]")
    order = np.lexsort((issues, slots))
    is_last = np.append((np.diff(slots[order]) != 0) | (np.diff(issues[order].view(np.int64)) != 0), True)
    rows = rows.take(order[is_last]).reset_index(drop=True)
    days: Ints = rows.pop("day").to_numpy()
    rows.insert(0, "delivery_date", days.astype("datetime64[D]").astype("datetime64[ms]"))
    rows.insert(2, "zone", rows.pop("zone"))
    return rows.astype({"period": np.int16})


def read_values(grid: Grid, columns: Columns, calendar: Calendar, findings: Findings) -> Values:
    reader = _Reader(grid, columns, calendar, findings)
    chosen, left_out = choose_series(grid, columns, calendar.market, findings, reader.precedes_auction)
    if not chosen:
        raise nothing_to_load(grid, columns, left_out, calendar.market)
    times = reader.times
    ours = [series for series in chosen if series.zones[0] not in calendar.market.neighbours]
    theirs = [series for series in chosen if series.zones[0] in calendar.market.neighbours]
    values = reader.numbers(ours, theirs) if ours else reader.numbers(theirs, [])
    frames: dict[str, list[pd.DataFrame]] = defaultdict(list)
    for series in ours:
        kind, read = ("prices", reader.prices) if series.meaning.is_price else ("drivers", reader.drivers)
        if len(rows := read(series, values[series.column])):
            frames[kind] += [rows.assign(zone=zone) for zone in series.zones]
    for series in (each for each in theirs if each.column in values):
        if len(rows := (reader.sound_part if ours else reader.neighbour_series)(series, values[series.column])):
            frames["drivers"].append(rows.assign(zone=series.zones[0]))
    if not frames and not findings.faults:
        raise SourceError(grid.cells.file, None, "every value is missing")
    tidy = {kind: _tidy(frames[kind]) for kind in ("prices", "drivers") if frames[kind]}
    if "drivers" in tidy:
        tidy["drivers"] = marked_by_issue_time(calendar.market, tidy["drivers"])
    understood = [*described(ours), *described_neighbours(theirs)]
    headers = {series.meaning.name: series.label for series in chosen if not series.meaning.is_price}
    return Values(tidy, times, reader.issue_times, [series.column for series in chosen], understood, left_out, headers)
