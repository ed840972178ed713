"""Finding a table's header among titles and unit rows, and reading the cells below it."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from itertools import groupby

import numpy as np
import pandas as pd
import pyarrow as pa

from bidcurve.errors import SourceError
from bidcurve.markets import Market
from bidcurve.settings.sources import SourceSettings
from bidcurve.sources.cells import Cells, TextColumn, read_columns
from bidcurve.sources.head import Head, Row
from bidcurve.sources.table.counts import read_count
from bidcurve.sources.table.series import is_bare
from bidcurve.sources.table.stamps import is_stamp, read_time, spaced_intervals
from bidcurve.sources.table.time_words import time_words

#: A number, a time or a period, with one letter at most.
_FIGURE = re.compile(r"\W*\d[\W\d]*([^\W\d][\W\d]*)?")
_UNNAMED = re.compile(r"Unnamed: \d+(_level_\d+)?|__index_level_\d+__")
_FEWEST_ACROSS = 23


@dataclass(frozen=True)
class Grid:
    """A table's cells, by their headers."""

    cells: Cells
    #: Each column's header, in one piece for each row that it spans.
    headers: dict[str, tuple[str, ...]]
    #: What else may say what the table holds: its title, then the names of its sheet and its file.
    context: tuple[str, ...]
    #: `samples.sample` keeps its results here, because each column is judged many times.
    samples: dict[str, list[str]] = field(default_factory=dict, init=False, repr=False, compare=False)

    def text(self, name: str) -> str:
        return " ".join(self.headers[name])

    def error(self, cause: str) -> SourceError:
        return SourceError(self.cells.file, "header", cause)


@dataclass(frozen=True)
class Heading:
    """The rows above a table's first figures. `rows` is empty if it starts at the top of the file."""

    rows: list[Row]
    first: Row
    sampled_rows: int

    @property
    def names_a_time(self) -> bool:
        return any(_names_a_time(row) for row in self.rows)


def _filled(row: Row) -> list[str]:
    return [cell.strip() for cell in row.cells if cell.strip()]


def _names_a_time(row: Row) -> bool:
    return any(map(time_words, row.cells))


def periods_across(headers: Sequence[str]) -> list[int]:
    """The positions of the headers that are the periods of a day, such as `H1` to `H24`."""
    if len(headers) < _FEWEST_ACROSS:
        return []
    ranks = {}
    for at, header in enumerate(spaced_intervals(list(headers))):
        if count := read_count(header):
            ranks[at] = count.number
        elif header.strip() and (time := read_time(header)):
            ranks[at] = time.minute // 60
    numbers = set(ranks.values())
    is_a_day = len(numbers) >= _FEWEST_ACROSS and min(numbers) <= 1 and max(numbers) <= len(numbers) + 1
    return list(ranks) if is_a_day else []


def _holds_figures(row: Row) -> bool:
    cells = _filled(row)
    figures = [cell for cell in cells if _FIGURE.fullmatch(cell)]
    if figures and _FIGURE.fullmatch(row.cells[0].strip()):
        return True
    # pandas calls the columns of a frame without names 0, 1 and so on.
    numbered = figures == [str(at) for at in range(len(figures))] or periods_across(row.cells)
    return not numbered or any(map(is_stamp, cells))


def _headings(rows: list[Row]) -> list[Heading]:
    found: list[Heading] = []
    above: list[Row] = []
    rows = [row for row in rows if _filled(row) and not (row.cells[0].startswith("#") and not _names_a_time(row))]
    for is_data, group in groupby(rows, _holds_figures):
        run = list(group)
        if not is_data:
            above = run
        elif wide := [row for row in run if len(row.cells) > 1]:
            heading = Heading(above, wide[0], len(wide))
            if heading.names_a_time or any(is_stamp(cell.strip(), at == 0) for at, cell in enumerate(wide[0].cells)):
                found.append(heading)
            above = []
    is_empty_table = above and len(above[-1].cells) > 1 and _names_a_time(above[-1])
    return [Heading(above, above[-1], 0)] if is_empty_table and not found else found


def find_heading(head: Head) -> Heading | None:
    """Where a table with a time starts, if the file holds one."""
    if head.is_parquet:
        return Heading(head.all_rows, head.all_rows[0], 1)
    found = [each for _, rows in groupby(head.all_rows, lambda row: row.delimiter) for each in _headings(list(rows))]
    named = [each for each in found if each.names_a_time and any(len(row.cells) > 1 for row in each.rows)]
    if named:
        return max(named, key=lambda each: (max(len(_filled(row)) for row in each.rows), -each.first.start))
    return max(found, key=lambda each: (each.sampled_rows, len(each.first.cells)), default=None)


def _needs_the_row_above(row: Row, market: Market) -> bool:
    """Whether a header says too little by itself, as when its cells repeat or are only zones and units."""
    cells = [cell for cell in _filled(row) if not time_words(cell)]
    return len(set(cells)) < len(cells) or sum(not is_bare(cell, market) for cell in cells) <= len(cells) // 4


def _split_heading(heading: Heading, market: Market) -> tuple[list[Row], list[list[str]]]:
    """The rows of the title, and the cells of each row of the header."""
    rows = heading.rows

    def weight(at: int) -> tuple[bool, int, int]:
        filled = len(_filled(rows[at]))
        return filled > max(1, len(_filled(heading.first)) / 2) and _names_a_time(rows[at]), filled, at

    near = [at for at in range(len(rows))[-4:] if len(rows[at].cells) > 1]
    if not near:
        return rows, []
    main = max(near, key=weight)
    header = [row.cells for row in rows[main:] if len(row.cells) > 1]
    upper = rows[main - 1] if main else None
    if upper and any(upper.cells[1:]) and upper.end == rows[main].start and _needs_the_row_above(rows[main], market):
        # A cell that was merged over several columns is written in the first.
        spread = pd.Series([cell.strip() or None for cell in upper.cells], dtype=object).ffill().fillna("").tolist()
        spread += spread[-1:] * (len(header[0]) - len(spread))
        return rows[: main - 1], [spread, *header]
    if len(header) > 1 and len(_filled(rows[main + 1])) > 1:
        header[0] = [cell or (header[0][at - 1] if at else "") for at, cell in enumerate(header[0])]
    return rows[:main], header


def _named(parts: Sequence[Sequence[str]]) -> dict[str, tuple[str, ...]]:
    """A distinct name for each column: its header, or else its number."""
    headers: dict[str, tuple[str, ...]] = {}
    for number, pieces in enumerate(parts, 1):
        tidy = (" ".join(piece.split()).removeprefix("# ") for piece in pieces if not _UNNAMED.fullmatch(piece))
        own = tuple(dict.fromkeys(filter(None, tidy)))
        name = " ".join(own)
        headers[name if name and name not in headers else f"{name} #{number}".strip()] = own
    return headers


def grid_below(head: Head, last: Row, header: list[list[str]], title: str, settings: SourceSettings) -> Grid:
    """The table whose header has these cells and ends with the row `last`."""
    headers = _named([[row[at] if at < len(row) else "" for row in header] for at in range(len(last.cells))])
    cells = read_columns(head, last, {name: at for at, name in enumerate(headers)}, settings)
    sheet = head.file.layers[-1][1] if head.file.is_sheet else ""
    return _lengthwise(Grid(cells, headers, (title, sheet, head.file.basename)))


def read_grid(head: Head, heading: Heading, market: Market, settings: SourceSettings) -> Grid:
    title, header = _split_heading(heading, market)
    first = heading.first
    end = first.start if heading.sampled_rows and not head.is_parquet else first.end
    # A header may be shorter than its rows, which then have unnamed columns.
    width = max(map(len, header)) if header else len(first.cells)
    names = [next((row[at] for row in header if at < len(row) and row[at].strip()), "") for at in range(width)]
    names += [""] * (len(first.cells) - width)
    text = head.above(replace(first, start=title[-1].end if title else heading.rows[0].start if heading.rows else 0))
    return grid_below(head, Row(first.delimiter, end, end, names), header, text, settings)


def frame_grid(frame: pd.DataFrame | pd.Series, name: str, settings: SourceSettings) -> Grid:
    """A frame as a table. Its index counts as columns, unless it only numbers the rows."""
    frame = frame.to_frame() if isinstance(frame, pd.Series) else frame
    levels = [frame.index.get_level_values(at) for at in range(frame.index.nlevels)]
    kept = [level for level in levels if level.name not in frame and (level.name or level.dtype.kind not in "iu")]
    columns = [(level.name, level.to_series()) for level in kept] + list(frame.items())
    labels = (label if isinstance(label, tuple) else (label,) for label, _ in columns)
    headers = _named([["" if piece is None else str(piece) for piece in label] for label in labels])
    texts = {header: _frame_column(values) for header, (_, values) in zip(headers, columns, strict=True)}
    cells = Cells(name, settings, texts, np.arange(len(frame)), lambda record: f"row {record + 1}", sealed=True)
    return _lengthwise(Grid(cells, headers, (name,)))


def _frame_column(values: pd.Series) -> TextColumn:
    codes, distinct = pd.factorize(values, use_na_sentinel=False)
    # pandas writes times of any kind and zone in a form that is read back exactly.
    texts = ["" if pd.isna(value) else str(value) for value in distinct]
    return TextColumn(pa.array([text.strip() for text in texts], pa.string()), codes.astype(np.int32))


def _lengthwise(grid: Grid) -> Grid:
    """A table with a day on each row and its periods across, as one with a row for each period."""
    names = list(grid.headers)
    rows = ([(grid.headers[name] or ("",))[end] for name in names] for end in (-1, 0))
    row = max(rows, key=lambda each: len(periods_across(each)))
    if not (positions := periods_across(row)):
        return grid
    cells, count = grid.cells, len(positions)
    across, labels = [names[at] for at in positions], [row[at] for at in positions]
    values = TextColumn.of(
        pa.chunked_array([cells.columns[name].values.take(cells.columns[name].codes) for name in across])
    )
    columns = {
        name: replace(own, codes=own.codes.repeat(count)) for name, own in cells.columns.items() if name not in across
    }
    period = TextColumn.of(pa.array(labels * len(cells), pa.string()))
    columns |= {"period": period, "value": replace(values, codes=values.codes.reshape(count, -1).T.ravel())}
    headers = {name: grid.headers.get(name, (name,)) for name in columns}
    headers["value"] = (*(piece for piece in grid.headers[across[0]] if piece != labels[0]), "value")
    long = replace(cells, columns=columns, records=cells.records.repeat(count), sealed=True)
    # Such tables have columns for the longest day, and leave the rest empty.
    return Grid(long.take(~long.is_empty("value") | long.is_empty("value").all()), headers, grid.context)
