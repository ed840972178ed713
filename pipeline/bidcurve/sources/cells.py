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
from functools import lru_cache, partial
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
from bidcurve.sources.head import Head, Names, Row, arrow_stream
from bidcurve.sources.text import fold

_LINE_END = re.compile(rb"\r\n|\r|\n")
_BLANK = " \t\r\n\u00a0\u3000\u200b\ufeff"
#: How a line such as `Source: our own records` starts.
_REMARK = re.compile(r"\W*[^\W\d]{4,}(\W+[^\W\d]|:|$)")


@dataclass(frozen=True)
class TextColumn:
    """Row k holds `values[codes[k]]`. Values are trimmed, and an empty cell is the empty string."""

    values: pa.Array
    codes: NDArray[np.int32]

    @classmethod
    def of(cls, cells: pa.Array | pa.ChunkedArray) -> TextColumn:
        encoded = cells if pa.types.is_dictionary(cells.type) else pc.dictionary_encode(cells, null_encoding="encode")
        if isinstance(encoded, pa.ChunkedArray):
            encoded = encoded.combine_chunks()
        values = pc.utf8_trim(encoded.dictionary.cast(pa.string()).fill_null(""), _BLANK)
        return cls(values, encoded.indices.to_numpy())

    @classmethod
    def of_typed(cls, cells: pa.ChunkedArray) -> TextColumn:
        """From a column of any plain type, as Parquet files and frames have."""
        plain = cells.cast(cells.type.value_type) if pa.types.is_dictionary(cells.type) else cells
        return cls.of(plain.cast(pa.string()) if pa.types.is_null(plain.type) else plain)

    def where(self, marked: pa.Array | Bools) -> Bools:
        """For each row, whether its value is marked."""
        return np.asarray(marked, bool).take(self.codes)

    def take(self, rows: Bools) -> TextColumn:
        """Only these rows, and only the values that they hold."""
        codes = self.codes[rows]
        used = np.bincount(codes, minlength=len(self.values)) > 0
        return TextColumn(self.values.filter(used), (used.cumsum(dtype=np.int32) - 1)[codes])


@dataclass(frozen=True)
class Cells:
    """Columns by our names for them. `place` says where in the file a numbered record lies."""

    file: str
    settings: SourceSettings
    columns: Mapping[str, TextColumn]
    records: Ints
    place: Callable[[int], str]
    delimiter: str = ""
    #: Whether it is surely whole: a workbook, Parquet, or text that ends in a row of delimiters, as OMIE's does.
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
        names = tuple(dict.fromkeys(filter(None, results)))
        position = {label: at for at, label in enumerate(names)}
        recode = np.array([position.get(result, -1) for result in results], np.min_scalar_type(-len(names) - 1))
        return pd.Categorical.from_codes(recode.take(codes), dtype=categories(names), validate=False)

    def choices(self, name: str, meanings: Mapping[str, str]) -> pd.Categorical:
        """Values that must be keys of `meanings`, in any case."""
        known = {fold(key): meaning for key, meaning in meanings.items()}
        return self.labels(name, lambda value: known.get(fold(value)), f"one of {', '.join(filter(None, meanings))}")


@lru_cache(maxsize=64)
def categories(names: tuple[str, ...]) -> pd.CategoricalDtype:
    """Cached, because pandas takes longer to check a few labels than to apply them to a day of bids."""
    return pd.CategoricalDtype(pd.Index(names, dtype="str"))


def constant(label: str | None, length: int) -> pd.Categorical:
    """One label, or null, for every row."""
    names = () if label is None else (label,)
    return pd.Categorical.from_codes(np.full(length, len(names) - 1, np.int8), dtype=categories(names), validate=False)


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
    except csv.Error:
        quoted = b'"' in bytes(body)
        cause = f"a cell is too long, over {csv.field_size_limit():,} characters"
        raise SourceError(file, f"line {line}", cause + "; perhaps a quote is never closed" * quoted) from None


def _line_of(file: str, body: memoryview, header: Row, record: int) -> str:
    return f"line {next(islice(_records(file, body, header), record, None))[0]}"


def _split_evenly(body: memoryview, header: Row, wanted: list[int]) -> list[pa.ChunkedArray]:
    names = [str(at) for at in range(len(header.cells))]
    table = pyarrow.csv.read_csv(
        arrow_stream(body),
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
    short: dict[int, int] = {}
    line = filled = longest = 0
    for line, cells in _records(file, body, header):
        if cells[0].startswith("#"):
            cells = []
        if any(cell.strip() for cell in cells[width:]):
            hint = "; a decimal comma needs quotes or another separator" if header.delimiter == "," else ""
            raise SourceError(file, f"line {line}", f"expected {width} fields, got {len(cells)}{hint}")
        is_remark = cells[:1] and _REMARK.match(cells[0]) and not any(cells[2:])
        if len(cells) < width and any(cell.strip(_BLANK + "*`-=_") for cell in cells) and not is_remark:
            short[line] = len(cells)
        longest = max(longest, len(cells))
        filled += len(cells) >= width and bool(cells[width - 1].strip())
        for column, at in zip(columns, wanted, strict=True):
            column.append(cells[at] if at < len(cells) else "")
    if short.get(line, longest) < longest and body[-1] not in b"\r\n":
        raise SourceError(file, f"line {line}", "the file is cut short: it ends in the middle of a row")
    # Some programs leave out empty last fields. Where the last field is nearly always filled, one is lost.
    if 0 < len(short) < filled / 10:
        raise SourceError(file, f"line {min(short)}", f"expected {width} fields, got {short[min(short)]}")
    return [pa.array(column, pa.string()) for column in columns]


def _parquet_columns(head: Head, header: Row, wanted: list[int]) -> list[TextColumn]:
    parquet = head.parquet()
    groups = (parquet.metadata.row_group(at) for at in range(parquet.num_row_groups))
    # A row takes some bytes in memory however well it packs.
    head.file.check_size(max(sum(group.total_byte_size for group in groups), 16 * parquet.metadata.num_rows))
    try:
        table = parquet.read([header.cells[at] for at in wanted])
        nested = (pa.chunked_array([pa.nulls(len(c))]) if pa.types.is_nested(c.type) else c for c in table.columns)
        return [TextColumn.of_typed(column) for column in nested]
    except (pa.ArrowException, OSError) as error:
        raise SourceError(head.file.name, None, f"damaged Parquet, or a column of an unusual type: {error}") from None


def _ends_in_a_row(body: memoryview, header: Row) -> bool:
    return header.delimiter.encode() in bytes(body[-4096:]).rstrip(b"\r\n ").splitlines()[-1]


def _body(data: bytes, header: Row) -> tuple[int, int, bool]:
    """Where the rows start and end, less a last row of nothing but delimiters, and whether there was one."""
    starts = [0, *(found.end() for found in islice(_LINE_END.finditer(data), header.end))]
    start = starts[-1] if len(starts) > header.end else len(data)
    closing = re.compile(rb"(?<=[\r\n])[ \"]*%b[ \"%b]*\s*\Z" % ((re.escape(header.delimiter.encode()),) * 2))
    found = closing.search(data, max(start, len(data) - 1024))
    return start, found.start() if found else len(data), found is not None


def read_cells(head: Head, header: Row, names: Names, settings: SourceSettings) -> Cells:
    """The named columns that the header has. Blank rows, and repeats of the header, are left out."""
    return read_columns(head, header, _positions(head.file.name, header, names), settings)


def read_distinct(head: Head, header: Row, name: str, pattern: str, settings: SourceSettings) -> Cells:
    """One column, for its distinct values. If every line has the value of the first, only that line is read."""
    positions, data = _positions(head.file.name, header, {name: pattern}), head.file.read()
    (start, end, _), delimiter = _body(data, header), header.delimiter.encode()
    second_line = data.find(b"\n", start, end) + 1
    cells = data[start:second_line].split(delimiter)
    if not head.is_parquet and positions[name] < len(cells) - 1:
        value = delimiter + cells[positions[name]] + delimiter
        if data.count(value, start, end) == data.count(b"\n", start, end) and data.endswith(b"\n", start, end):
            head = Head(replace(head.file, content=data[:second_line]), settings.encoding)
    return read_columns(head, header, positions, settings)


def read_columns(head: Head, header: Row, positions: Mapping[str, int], settings: SourceSettings) -> Cells:
    """Like `read_cells`, for columns whose positions are known."""
    file, wanted = head.file.name, list(positions.values())
    place: Callable[[int], str]
    sealed = head.is_parquet or head.file.is_sheet
    if head.is_parquet:
        columns, place = _parquet_columns(head, header, wanted), lambda record: f"row {record + 1}"
    else:
        data = head.utf8(settings.encoding)
        start, end, closed = _body(data, header)
        body, sealed = memoryview(data)[start:end], sealed or closed
        try:
            split = _split_evenly(body, header, wanted)
        except pa.ArrowInvalid:
            split = _split_unevenly(file, body, header, wanted)
        columns, place = [TextColumn.of(column) for column in split], partial(_line_of, file, body, header)
        if any(pc.any(pc.starts_with(column.values, '"')).as_py() for column in columns):
            # Arrow does not see a quote that follows a space.
            columns = [TextColumn.of(column) for column in _split_unevenly(file, body, header, wanted)]

    blank = np.ones(len(columns[0].codes), bool)
    for column, at in zip(columns, wanted, strict=True):
        marked = np.asarray(pc.is_in(column.values, pa.array(["", header.cells[at].strip()])))
        blank &= column.where(marked) if marked.any() else False
    named = dict(zip(positions, columns, strict=True))
    sealed = sealed or (bool(blank[-1:].any()) and _ends_in_a_row(body, header))
    cells = Cells(file, settings, named, np.arange(len(blank)), place, header.delimiter, sealed).take(~blank)
    if not len(cells):
        raise SourceError(file, None, "there are no rows below the header")
    return cells
