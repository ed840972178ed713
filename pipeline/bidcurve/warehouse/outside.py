"""The warehouse for other eyes: a user's own query, and copies for notebooks."""

from __future__ import annotations

import re
import shutil
import tempfile
from pathlib import Path

import duckdb
import pyarrow as pa

from bidcurve.errors import BidcurveError, UsageError
from bidcurve.export import atomic_path
from bidcurve.warehouse.long_reads import read_giving_way
from bidcurve.warehouse.session import Session
from bidcurve.warehouse.store import Warehouse
from bidcurve.warehouse.tables import all_tables

#: A read-only connection can still write other files, unless it is shut off from them.
_SEALED = {"enable_external_access": "false", "python_enable_replacements": "false", "lock_configuration": "true"}
#: The oldest DuckDB that opens a snapshot.
_SNAPSHOT_STORAGE = "v1.0.0"
_SIMPLE = re.compile(r"U?(TINY|SMALL|BIG|HUGE)INT|U?INTEGER|FLOAT|DOUBLE|DECIMAL\(.*\)|BOOLEAN|VARCHAR")
_NESTED = re.compile(r".*\[\d*\]|STRUCT\(.*\)", re.DOTALL)


def _printable(column: str, kind: str, for_json: bool) -> str:
    if _SIMPLE.fullmatch(kind) or (for_json and _NESTED.fullmatch(kind)):
        return column
    if for_json and kind.startswith(("DATE", "TIMESTAMP")):
        return f"CASE WHEN isfinite({column}) THEN {column} END"
    return f"{column}::VARCHAR"


def run_query(warehouse: Warehouse, query: str, printable: bool = False, for_json: bool = False) -> pa.Table:
    """One statement that only reads, on a connection that can neither write nor reach any other file.

    With `printable`, lists, intervals and the like come as DuckDB's own text. With `for_json` too, lists,
    structs, dates and times keep their types, which JSON can express.
    """

    def read(session: Session) -> pa.Table:
        statements = session.connection.extract_statements(query)
        if len(statements) != 1:
            raise UsageError(f"expected one SQL statement, got {len(statements)}")
        if statements[0].type not in (duckdb.StatementType.SELECT, duckdb.StatementType.EXPLAIN):
            raise BidcurveError(
                "`sql` is read-only: expected SELECT, DESCRIBE, SHOW or the like. Change a snapshot instead"
            )
        result = session.connection.sql(query)
        if not printable or all(_SIMPLE.fullmatch(str(kind)) for kind in result.types):
            return result.to_arrow_table()
        columns = (_printable(f"#{at}", str(kind), for_json) for at, kind in enumerate(result.types, 1))
        return result.project(", ".join(columns)).to_arrow_table().rename_columns(result.columns)

    try:
        return read_giving_way(warehouse, read, **_SEALED)
    except duckdb.Error as error:
        raise BidcurveError(str(error)) from None


def _rewrite_for_older_duckdb(source: Path, target: Path) -> None:
    old, new = (str(path).replace("'", "''") for path in (source, target))
    try:
        with duckdb.connect() as connection:
            # Small row groups bound the memory, since a row of curves holds tens of kB.
            connection.execute(
                f"ATTACH '{old}' AS source (READ_ONLY); "
                f"ATTACH '{new}' AS target (STORAGE_VERSION '{_SNAPSHOT_STORAGE}', ROW_GROUP_SIZE 16384); "
                "COPY FROM DATABASE source TO target; CHECKPOINT target"
            )
    except duckdb.Error as error:
        Path(f"{target}.wal").unlink(missing_ok=True)
        raise BidcurveError(f"cannot write the snapshot: {error}") from None


def snapshot_file(warehouse: Warehouse, target: Path) -> None:
    """A file that DuckDB 1.x opens too. It takes the place of an older one safely, even while that is open."""
    if target.resolve() == warehouse.path.resolve():
        raise UsageError(f"{target} is the warehouse itself: name another file")
    if Path(f"{target}.wal").exists():
        raise BidcurveError(f"{target} has unsaved changes in {target.name}.wal: close it, or name another file")
    with atomic_path(target) as partial, tempfile.TemporaryDirectory(prefix=".copy-", dir=target.parent) as scratch:
        warehouse.copy_to(copy := Path(scratch) / "copy.duckdb")
        _rewrite_for_older_duckdb(copy, partial)


def snapshot_folder(warehouse: Warehouse, target: Path) -> None:
    """A new folder with a Parquet file for each table and view."""
    if target.exists() and (not target.is_dir() or any(target.iterdir())):
        # DuckDB gives wrong results, silently, when a Parquet file is replaced while it is being read.
        raise UsageError(f"{target} exists and is not an empty folder: Parquet files are never replaced")
    target.parent.mkdir(parents=True, exist_ok=True)
    scratch = Path(tempfile.mkdtemp(prefix=f".{target.name}.", dir=target.parent))
    try:
        (partial := scratch / "partial").mkdir()

        def write(session: Session) -> None:
            for table in (table for table in all_tables() if table.name not in ("bid_rows", "kept_files")):
                session.connection.table(table.name).write_parquet(
                    str(partial / f"{table.name}.parquet"), compression="zstd"
                )

        read_giving_way(warehouse, write)
        partial.replace(target)
    finally:
        shutil.rmtree(scratch)
