"""A table as text, whatever it was saved as.

Each column is held as its distinct values and a code for every row. Parsing then looks at each distinct value
once, which is what lets it be both forgiving and fast.
"""

from __future__ import annotations

import csv
import io
import re
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import partial
from itertools import islice
from typing import Any, NoReturn

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv
from numpy.typing import NDArray

from bidcurve.arrays import Bools, Ints
from bidcurve.errors import SourceError
from bidcurve.settings.sources import SourceSettings
from bidcurve.sources.head import Head, Names, Row
from bidcurve.sources.text import fold, to_utf8

_LINE_END = re.compile(rb"\r\n|\r|\n")
_BLANK = " \t\r\n\u00a0\u3000\u200b\ufeff"


@dataclass(frozen=True)
class Column:
    """Row k holds `values[codes[k]]`. Values are trimmed, and an empty cell is the empty string."""

    values: pa.Array
    codes: NDArray[np.int32]

    @classmethod
    def of(cls, cells: pa.Array | pa.ChunkedArray) -> Column:
        encoded = cells if pa.types.is_dictionary(cells.type) else pc.dictionary_encode(cells, null_encoding="encode")
        if isinstance(encoded, pa.ChunkedArray):
            encoded = encoded.combine_chunks()
        values = pc.utf8_trim(encoded.dictionary.cast(pa.string()).fill_null(""), _BLANK)
        return cls(values, encoded.indices.to_numpy())

    def where(self, marked: pa.Array | Bools) -> Bools:
        """For each row, whether its value is marked."""
        return np.asarray(marked, bool)[self.codes]

    def take(self, rows: Bools) -> Column:
        """Only these rows, and only the values that they hold."""
        codes = self.codes[rows]
        used = np.bincount(codes, minlength=len(self.values)) > 0
        return Column(self.values.filter(used), (used.cumsum(dtype=np.int32) - 1)[codes])


@dataclass(frozen=True)
class Cells:
    """Columns by our names for them. `place` says where in the file a numbered record lies."""

    file: str
    settings: SourceSettings
    columns: Mapping[str, Column]
    records: Ints
    place: Callable[[int], str]
    delimiter: str = ""
    #: Whether a row of nothing but delimiters follows the last row, as in OMIE's files.
    sealed: bool = False

    def __len__(self) -> int:
        return len(self.records)

    def __contains__(self, name: str) -> bool:
        return name in self.columns

    def error(self, row: int, cause: str) -> SourceError:
        return SourceError(self.file, self.place(int(self.records[row])), cause)

    def refuse(self, name: str, bad: Bools, expected: str) -> NoReturn:
        """Raise for the first bad row."""
        row, column = int(np.argmax(bad)), self.columns[name]
        value = column.values[column.codes[row]].as_py()
        raise self.error(row, f"{name}: expected {expected}, got {repr(value[:60]) if value else 'an empty cell'}")

    def require(self, name: str, good: Bools, expected: str) -> None:
        if not good.all():
            self.refuse(name, ~good, expected)

    def take(self, rows: Bools) -> Cells:
        if rows.all():
            return self
        columns = {name: column.take(rows) for name, column in self.columns.items()}
        return replace(self, columns=columns, records=self.records[rows])

    def is_empty(self, name: str) -> Bools:
        column = self.columns[name]
        return column.where(pc.equal(column.values, ""))

    def convert(self, name: str, read: Callable[[str], Any], expected: str) -> tuple[list[Any], NDArray[np.int32]]:
        """Apply `read` to each distinct value. None from it is an error."""
        column = self.columns[name]
        results = [read(value) for value in column.values.to_pylist()]
        if any(result is None for result in results):
            self.refuse(name, column.where(np.array([result is None for result in results])), expected)
        return results, column.codes

    def labels(self, name: str, read: Callable[[str], str | None] = str, expected: str = "") -> pd.Categorical:
        """Text, each value passed through `read`. What is empty, or a column that is absent, is null."""
        if name not in self:
            return constant(None, len(self))
        results, codes = self.convert(name, read, expected)
        recode, names = pd.factorize(np.array([result or None for result in results], object))
        return pd.Categorical.from_codes(recode[codes], pd.Index(names, dtype="str"), validate=False)

    def choices(self, name: str, meanings: Mapping[str, str]) -> pd.Categorical:
        """Values that must be keys of `meanings`, in any case."""
        known = {fold(key): meaning for key, meaning in meanings.items()}
        return self.labels(name, lambda value: known.get(fold(value)), f"one of {', '.join(filter(None, meanings))}")


def constant(label: str | None, length: int) -> pd.Categorical:
    """One label, or null, for every row."""
    names = pd.Index([] if label is None else [label], dtype="str")
    return pd.Categorical.from_codes(np.full(length, len(names) - 1, np.int8), names, validate=False)


def _positions(file: str, header: Row, names: Names) -> dict[str, int]:
    found = {name: header.find(pattern) for name, pattern in names.items()}
    for name, positions in found.items():
        if len(positions) > 1:
            spelt = " and ".join(repr(header.cells[at]) for at in positions)
            raise SourceError(file, f"line {header.end}", f"expected one column for {name}, got {spelt}")
    return {name: positions[0] for name, positions in found.items() if positions}


def _records(file: str, body: memoryview, header: Row) -> Iterator[tuple[int, list[str]]]:
    """Each record below the header that is not an empty line, with the line it starts on."""
    reader = csv.reader(io.StringIO(str(body, "utf-8"), newline=""), delimiter=header.delimiter, skipinitialspace=True)
    line = header.end + 1
    try:
        for cells in reader:
            if cells:
                yield line, cells
            line = header.end + reader.line_num + 1
    except csv.Error as error:
        raise SourceError(file, f"line {line}", f"a quote is never closed ({error})") from None


def _line_of(file: str, body: memoryview, header: Row, record: int) -> str:
    return f"line {next(islice(_records(file, body, header), record, None))[0]}"


def _split_evenly(body: memoryview, header: Row, wanted: list[int]) -> list[pa.ChunkedArray]:
    names = [str(at) for at in range(len(header.cells))]
    table = pyarrow.csv.read_csv(
        pa.BufferReader(body),
        pyarrow.csv.ReadOptions(column_names=names, block_size=1 << 21),
        pyarrow.csv.ParseOptions(delimiter=header.delimiter),
        pyarrow.csv.ConvertOptions(
            column_types=dict.fromkeys(names, pa.dictionary(pa.int32(), pa.string())),
            include_columns=[names[at] for at in wanted],
            check_utf8=False,
        ),
    )
    return list(table.columns)


def _split_unevenly(file: str, body: memoryview, header: Row, wanted: list[int]) -> list[pa.Array]:
    """The slow way, for rows that are not all as long as the header."""
    width = max(at for at, name in enumerate(header.cells) if name.strip() or at == 0) + 1
    columns: list[list[str]] = [[] for _ in wanted]
    line, short = 0, False
    for line, cells in _records(file, body, header):
        if cells[0].startswith("#"):
            cells = []
        if any(cell.strip() for cell in cells[width:]):
            hint = "; a decimal comma needs quotes or another separator" if header.delimiter == "," else ""
            raise SourceError(file, f"line {line}", f"expected {width} fields, got {len(cells)}{hint}")
        short = len(cells) < width and any(cell.strip(_BLANK + "*") for cell in cells)
        for column, at in zip(columns, wanted, strict=True):
            column.append(cells[at] if at < len(cells) else "")
    if short and body[-1] not in b"\r\n":
        raise SourceError(file, f"line {line}", "the file is cut short: it ends in the middle of a row")
    return [pa.array(column, pa.string()) for column in columns]


def _parquet_columns(head: Head, header: Row, wanted: list[int]) -> list[Column]:
    parquet = head.parquet()
    groups = (parquet.metadata.row_group(at) for at in range(parquet.num_row_groups))
    # A row takes some bytes in memory however well it packs.
    head.file.check_size(max(sum(group.total_byte_size for group in groups), 16 * parquet.metadata.num_rows))
    try:
        table = parquet.read([header.cells[at] for at in wanted])
        plain = (c.cast(c.type.value_type) if pa.types.is_dictionary(c.type) else c for c in table.columns)
        return [Column.of(column.cast(pa.string()) if pa.types.is_null(column.type) else column) for column in plain]
    except (pa.ArrowException, OSError) as error:
        raise SourceError(head.file.name, None, f"damaged Parquet, or a column of an unusual type: {error}") from None


def read_cells(head: Head, header: Row, names: Names, settings: SourceSettings) -> Cells:
    """The named columns that the header has. Blank rows, and repeats of the header, are left out."""
    file = head.file.name
    positions = _positions(file, header, names)
    wanted = list(positions.values())
    place: Callable[[int], str]
    ends_blank = False
    if head.is_parquet:
        columns, place = _parquet_columns(head, header, wanted), lambda record: f"row {record + 1}"
    else:
        data = to_utf8(head.file.read(), file, settings.encoding)
        ends = list(islice(_LINE_END.finditer(data), header.end))
        body = memoryview(data)[ends[-1].end() if len(ends) == header.end else len(data) :]
        try:
            split = _split_evenly(body, header, wanted)
        except pa.ArrowInvalid:
            split = _split_unevenly(file, body, header, wanted)
        columns, place = [Column.of(column) for column in split], partial(_line_of, file, body, header)
        if any(pc.any(pc.starts_with(column.values, '"')).as_py() for column in columns):
            # Arrow does not see a quote that follows a space.
            columns = [Column.of(column) for column in _split_unevenly(file, body, header, wanted)]
        last_line = data[-4096:].rstrip(b"\r\n ").splitlines()[-1]
        ends_blank = not last_line.strip(b' "' + header.delimiter.encode())

    records = np.arange(len(columns[0].codes))
    cells = Cells(
        file, settings, dict(zip(positions, columns, strict=True)), records, place, header.delimiter, ends_blank
    )
    blank = np.ones(len(cells), bool)
    for column, at in zip(columns, wanted, strict=True):
        if blank.any():
            blank &= column.where(pc.is_in(column.values, pa.array(["", header.cells[at].strip()])))
    cells = cells.take(~blank)
    if not len(cells):
        raise SourceError(file, None, "there are no rows below the header")
    return cells
