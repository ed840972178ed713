"""Taking turns at the warehouse. DuckDB lets no process write while another has the file open."""

from __future__ import annotations

import contextlib
import logging
import os
import sys
import time
from collections.abc import Iterator
from pathlib import Path

import duckdb
import filelock

from bidcurve.errors import WarehouseError

log = logging.getLogger(__name__)

_QUIET_WAIT_SECONDS = 5.0


@contextlib.contextmanager
def exclusive(database: Path, timeout: float) -> Iterator[None]:
    """Hold the lock that all of bidcurve's processes respect. The system frees it if its holder dies."""
    lock, note = filelock.FileLock(f"{database}.lock"), Path(f"{database}.holder")
    try:
        lock.acquire(timeout=min(timeout, _QUIET_WAIT_SECONDS), poll_interval=0.01)
    except filelock.Timeout:
        log.info("Waiting for the warehouse, held by %s", _holder(note))
        try:
            lock.acquire(timeout=max(timeout - _QUIET_WAIT_SECONDS, 0))
        except filelock.Timeout:
            raise WarehouseError(f"gave up on {database} after {timeout:g} s: held by {_holder(note)}") from None
    try:
        # The note is a courtesy, and a full disk must not stop reads.
        with contextlib.suppress(OSError):
            note.write_text(f"process {os.getpid()} ({Path(sys.argv[0]).name})")
        yield
    finally:
        lock.release()


def _holder(note: Path) -> str:
    try:
        return note.read_text() or "another process"
    except OSError:
        return "another process"


def _attach(
    database: Path, read_only: bool, config: dict[str, str], row_group: int | None
) -> duckdb.DuckDBPyConnection:
    if row_group is None:
        return duckdb.connect(database, read_only=read_only, config=dict(config))
    # Only ATTACH takes this option, and it takes no bound parameter.
    connection, path = duckdb.connect(config=dict(config)), str(database).replace("'", "''")
    return connection.execute(f"ATTACH '{path}' AS warehouse (ROW_GROUP_SIZE {row_group}); USE warehouse")


def connect(
    database: Path, timeout: float, read_only: bool, config: dict[str, str], row_group: int | None = None
) -> duckdb.DuckDBPyConnection:
    """Open the file, waiting for programs that know nothing of the lock, such as a notebook."""
    deadline, told = time.monotonic() + timeout, False
    while True:
        try:
            return _attach(database, read_only, config, row_group)
        except duckdb.Error as error:
            if "Conflicting lock" not in str(error) and "used by another process" not in str(error):
                raise WarehouseError(f"cannot open {database}: {error}") from None
            holder = str(error).split(". See also")[0].rpartition("Conflicting lock is ")[2]
            if time.monotonic() >= deadline:
                raise WarehouseError(
                    f"gave up on {database} after {timeout:g} s: {holder}. "
                    "Close that connection; give notebooks a copy from `bidcurve snapshot`."
                ) from None
            if not told:
                log.info("Waiting for the warehouse, %s", holder)
                told = True
            time.sleep(0.1)
