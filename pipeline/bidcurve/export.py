"""Files for other programs: CSV that is safe in a spreadsheet, written whole or not at all."""

from __future__ import annotations

import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TextIO

import pandas as pd

_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


@contextmanager
def atomic_path(path: Path) -> Iterator[Path]:
    """A path to write to, which takes the place of `path` only if the block succeeds."""
    if path.is_dir():
        raise IsADirectoryError(f"{path} is a folder: expected a file's name")
    path.parent.mkdir(parents=True, exist_ok=True)
    partial = path.with_name(f".{path.name}.{os.getpid()}.partial")
    try:
        yield partial
        with partial.open("rb+") as written:
            os.fsync(written.fileno())
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)


def for_display(frame: pd.DataFrame, decimals: int | None = None) -> pd.DataFrame:
    """`frame` with columns of midnights turned into dates, and perhaps with its floats rounded."""
    plain = frame.copy()
    for at, (_, column) in enumerate(frame.items()):
        if column.dtype.kind == "f" and decimals is not None:
            plain.isetitem(at, column.round(decimals))
        elif pd.api.types.is_datetime64_dtype(column) and column.equals(column.dt.normalize()):
            plain.isetitem(at, column.dt.date)
    return plain


def _as_text(cell: object) -> object:
    return f"'{cell}" if isinstance(cell, str) and cell.startswith(_FORMULA_STARTS) else cell


def to_csv(frame: pd.DataFrame, out: TextIO, header: bool = True) -> None:
    """Write CSV. Text that a spreadsheet would run as a formula gets a leading apostrophe."""
    safe = frame.copy()
    for at, (_, column) in enumerate(frame.items()):
        if column.dtype.kind in "OU":
            safe.isetitem(at, column.astype(object).map(_as_text))
    names = [_as_text(name) for name in frame.columns]
    safe.to_csv(out, index=False, header=names if header else False, lineterminator="\n")


def write_csv(frame: pd.DataFrame, path: Path) -> None:
    """Write a CSV file atomically."""
    with atomic_path(path) as partial, partial.open("w", encoding="utf-8", newline="") as out:
        to_csv(frame, out)
