"""Which clock a table's times are on, from all that its cells, headers, columns and title say, and the settings.

The statement that stands nearest to the times counts. A name that is unknown or ambiguous is a question, and so are
two statements that differ. `--column timezone=ZONE` answers both, and `sources.timezone` answers the first.
"""

from __future__ import annotations

import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from datetime import tzinfo
from typing import NamedTuple
from zoneinfo import ZoneInfo

import numpy as np

from bidcurve.arrays import Ints
from bidcurve.errors import SourceError
from bidcurve.sources.cells import TextColumn
from bidcurve.sources.table.layout.grid import Grid
from bidcurve.sources.table.layout.titles import is_about_the_file, title_lines, title_pairs
from bidcurve.sources.table.roles import TIMEZONE, Columns, flag, given_text
from bidcurve.sources.table.timing.clock import SKIPPED, Calendar, Findings, instants_of
from bidcurve.sources.table.timing.clock_names import (
    CLOCK_WORDS,
    UTC,
    Clock,
    abbreviated,
    clock_in,
    clock_of_city,
    fixed,
    is_abbreviation,
    offsets_of,
    without_zone_names,
    zone_meant,
)
from bidcurve.sources.table.timing.stamps import DAY_MINUTES
from bidcurve.sources.table.timing.time_words import header_words, names_the_time_zone, other_words
from bidcurve.sources.table.words import among, words

CELLS, HEADER, COLUMN, TITLE, USER = "cells", "header", "column", "title", "user"

_LOCAL = among("local locale lokal lokale ortszeit market lt")
#: Words that have the form of a clock's abbreviation and are none.
_NO_CLOCKS = among(
    "dst spot last next fcst text int fmt out sort slot list cast dat dt at alt act ext set part port cost post test"
)
_ABBREVIATION = re.compile(r"[a-z]{2,3}t")
_SOME_TIME = re.compile(r"[(\[]([^\W\d]{2,} time)[)\]]", re.IGNORECASE)
#: In a title, these names are clocks only on a line that speaks of time.
_ALSO_WORDS = among("west wet est ist ast pst cst mst ppt cpt mpt eastern mountain pacific")
_OF_TIME = among("time times timestamps timezone hour hours clock hora horas ora heure zeit uhrzeit")
_TIME_OF_DAY = re.compile(r"(?<![+\d:-])\d{1,2}:\d\d(?::\d\d)?")


def clock_of_header(header: str) -> Clock | None:
    """Return the clock that the header of a time column names, as `GMTIntervalEnd` and `Time (Tokyo)` do."""
    short, others = abbreviated(header), other_words(header, with_brackets=True)
    found = [word for word in header_words(short) if word in CLOCK_WORDS or f"({word})" in short.lower()]
    if clock := clock_in(short, found) or clock_of_city(others):
        return clock
    # A clock's name comes last, as in `time_hkt`, and other short words first, as in `mkt_date`.
    last = set(header_words(header)[1:][-1:]).intersection(others) - _NO_CLOCKS
    unknown = [word.upper() for word in last if _ABBREVIATION.fullmatch(word)]
    unknown += [text for text in _SOME_TIME.findall(header) if words(text)[0] in set(others) - _LOCAL]
    return Clock(unknown[0]) if unknown else None


def clock_of_value(text: str) -> Clock | None:
    """Return the clock that a text stands for which can only be a clock. A bare number is an offset."""
    text, found = text.strip(), words(abbreviated(text))
    if re.fullmatch(r"(?![+-]0\d{3}|[+-]1[0-4][03]0)[+-]?\d{1,5}([.,]\d+)?", text):
        number = float(text.replace(",", "."))
        minutes = number * 60 if abs(number) <= 14 else number if abs(number) <= 840 else number / 60
        is_offset = minutes % 15 == 0 and abs(minutes) <= 840
        return Clock(text, (fixed(int(minutes)),) if is_offset else ())
    # Windows names a zone by its offset in winter and some cities: `(UTC+01:00) Amsterdam, Berlin`.
    cities = None if "/" in text else clock_of_city([word for word in found if not is_abbreviation(word)])
    signed = f"+{text}" if re.fullmatch(r"\d\d:\d\d", text) else abbreviated(text)
    return cities or clock_in(signed, found) or (Clock(text) if found and not _LOCAL.intersection(found) else None)


def _title_clocks(title: str) -> list[Clock]:
    pairs = [(key, value) for key, value in title_pairs(title) if names_the_time_zone(key)]
    # Open-Meteo names a zone too, but keeps one offset for the whole file, whatever the season.
    pairs = [pair for pair in pairs if "offset" in words(pair[0])] or pairs
    if stated := [clock for _, value in pairs if (clock := clock_of_value(value))]:
        return stated
    clocks = []
    for line in map(abbreviated, title_lines(title)):
        # The clock of a single moment, such as that of the export, says nothing of the rows.
        if is_about_the_file(line) or len(_TIME_OF_DAY.findall(line)) == 1:
            continue
        names = CLOCK_WORDS if _OF_TIME.intersection(words(line)) else CLOCK_WORDS - _ALSO_WORDS
        found = [word for word in words(line) if word in names and (word.upper() in line or word not in _ALSO_WORDS)]
        if (found or without_zone_names(line) != line) and (clock := clock_in(line, found)) and (found or clock.zones):
            clocks.append(clock)
    return clocks


class Statement(NamedTuple):
    source: str
    #: How a message refers to it.
    where: str
    clocks: list[Clock]
    #: Which of several clocks each row has.
    codes: Ints | None = None


def _of_column(source: str, where: str, column: TextColumn) -> Iterator[Statement]:
    texts = column.values.to_pylist()
    clocks = [clock_of_value(text) for text in texts]
    named = list(dict.fromkeys(filter(None, clocks)))
    joint = clock_in("", [clock.name.lower() for clock in named])
    if joint and joint.zones and all(is_abbreviation(clock.name.lower()) for clock in named):
        yield Statement(source, where, [joint])
    elif len(named) == 1:
        yield Statement(source, where, named)
    elif named:
        each = [clock or Clock(text) for clock, text in zip(clocks, texts, strict=True)]
        yield Statement(source, where, each, column.codes.astype(np.int64))


class TableClock(NamedTuple):
    """The clock of a table's times. A table may give each row its own."""

    zones: list[tzinfo]
    codes: Ints | None = None
    #: What states it. It is empty if nothing does, and the clock is the market's.
    source: str = ""

    def instants(self, wall: Ints, rows: Ints) -> tuple[Ints, Ints]:
        """Return the first and the last instant at which the clocks of these rows showed these times."""
        if self.codes is None:
            return instants_of(wall, self.zones[0])
        first, last = wall.copy(), wall.copy()
        for code, zone in enumerate(self.zones):
            chosen = self.codes[rows] == code
            first[chosen], last[chosen] = instants_of(wall[chosen], zone)
        return first, last


@dataclass
class ClockFinder:
    """Finds the clock of the columns that place a table's rows."""

    grid: Grid
    columns: Columns
    calendar: Calendar
    findings: Findings
    #: Each row's time as it is written, or only its day if it has an offset.
    wall: Ints
    #: Whether the rows follow a zone's clock changes. It gives None if they span none.
    follows: Callable[[tzinfo], bool | None]

    def question(self, cause: str, *zones: tzinfo) -> SourceError:
        answers = [flag(TIMEZONE, str(zone)) for zone in dict.fromkeys(zones or (self.calendar.tz, UTC))]
        return self.grid.error(f"{cause}. Say which clock the times are on, as in {' or '.join(answers)}")

    def _statements(self, names: Sequence[str], in_cells: TextColumn | None) -> Iterator[Statement]:
        if in_cells:
            yield from _of_column(CELLS, f"the cells of {names[0]!r}", in_cells)
        for name in names:
            if clock := clock_of_header(name):
                yield Statement(HEADER, f"the header {name!r}", [clock])
        if name := self.columns.keys.get(TIMEZONE, ""):
            yield from _of_column(COLUMN, f"the column {name!r}", self.grid.cells.columns[name])
        for clock in dict.fromkeys(_title_clocks(self.grid.context[0])):
            yield Statement(TITLE, "the title", [clock])

    def differ(self, one: TableClock, other: TableClock) -> bool:
        """Return whether two clocks give any row another time."""
        rows = np.arange(len(self.wall))
        (first, last), theirs = one.instants(self.wall, rows), other.instants(self.wall, rows)
        return bool(((first != theirs[0]) & (last != theirs[1]) & (np.minimum(first, theirs[0]) != SKIPPED)).any())

    def _standard_or_not(self, clock: Clock, zone: tzinfo, where: str) -> tzinfo:
        """Decide whether a name such as `EST` is meant all year, or stands loosely for a clock that changes."""
        standard, setting = fixed(offsets_of(zone)[0]), self.grid.cells.settings.timezone
        follows = self.follows(zone)
        if follows or not self.differ(TableClock([zone]), TableClock([standard])):
            return zone
        if setting and offsets_of(ZoneInfo(setting))[0] == offsets_of(zone)[0]:
            return ZoneInfo(setting)
        if follows is None and offsets_of(self.calendar.tz) == offsets_of(zone):
            cause = f"{clock.name} in {where} may mean {standard} in summer too, or the clock of {zone}"
            raise self.question(cause, standard, zone)
        return standard

    def _zone(self, clock: Clock, statement: Statement) -> tzinfo:
        home, setting = self.calendar.tz, self.grid.cells.settings.timezone
        if (zone := zone_meant(clock, home)) is None:
            if setting and statement.codes is None:
                return ZoneInfo(setting)
            what = "may mean several clocks" if clock.zones else "is no clock that is known"
            raise self.question(f"{clock.name!r} in {statement.where} {what}", *clock.zones)
        if clock.is_standard:
            return self._standard_or_not(clock, zone, statement.where)
        is_an_offset = not isinstance(zone, ZoneInfo) or clock.name == "GMT"
        if is_an_offset and statement.codes is None and offsets_of(zone)[0] in offsets_of(home) and self.follows(home):
            # Some sites head a year of local times with the offset of its first day.
            return home
        return zone

    def _clock(self, statement: Statement) -> TableClock:
        zones = [self._zone(clock, statement) for clock in statement.clocks]
        return TableClock(zones, statement.codes, statement.source)

    def find(self, names: Sequence[str], in_cells: TextColumn | None = None) -> TableClock:
        """Return the clock of the columns `names`. `in_cells` has the name of the clock that each cell gives."""
        if (answer := given_text(self.grid, self.columns, TIMEZONE)) is not None:
            clock = clock_of_value(answer) or Clock(answer, (self.calendar.tz,))
            if (zone := zone_meant(clock, self.calendar.tz)) is None:
                raise self.question(f"{flag(TIMEZONE, answer)} names neither a column nor one clock")
            return TableClock([fixed(offsets_of(zone)[0]) if clock.is_standard else zone], None, USER)
        if "utc" in self.columns.keys:
            return TableClock([UTC], None, USER)
        setting = self.grid.cells.settings.timezone
        usual = TableClock([ZoneInfo(setting)], None, USER) if setting else TableClock([self.calendar.tz])
        if not (statements := list(self._statements(names, in_cells))):
            return usual
        nearest, *others = statements
        if not (self.wall % DAY_MINUTES).any():
            # Dates alone, and times with offsets, need no clock and so raise no question.
            zone = zone_meant(nearest.clocks[0], self.calendar.tz)
            return TableClock([zone], None, nearest.source) if zone else usual
        found = self._clock(nearest)
        for other in others:
            self._compare(nearest, found, other)
        return found

    def _compare(self, nearest: Statement, found: TableClock, other: Statement) -> None:
        try:
            theirs = self._clock(other)
        except SourceError:
            # A vague statement does not contradict a clear one.
            return
        if not self.differ(found, theirs):
            return
        cause = f"the times are in {nearest.clocks[0].name} by {nearest.where}, "
        cause += f"but in {other.clocks[0].name} by {other.where}"
        # Beside a column in UTC, a time zone is usually that of the place, or of a second column of times.
        is_of_the_place = other.source == COLUMN or (other.source == TITLE and self.columns.checks)
        if not (is_of_the_place and nearest.source in (CELLS, HEADER) and found.zones == [UTC]):
            raise self.question(cause, found.zones[0], theirs.zones[0])
        self.findings.notes.append(f"{cause}, and were read as UTC")
