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
_ASK_EVERY_SECONDS = 0.25


def _wanted(database: Path) -> Path:
    """Whoever waits for the lock keeps touching this file."""
    return Path(f"{database}.wanted")


def is_wanted(database: Path) -> bool:
    """Whether someone is waiting for the lock."""
    try:
        return time.time() - _wanted(database).stat().st_mtime < 2 * _ASK_EVERY_SECONDS
    except OSError:
        return False


def _acquired(lock: filelock.BaseFileLock, seconds: float) -> bool:
    try:
        lock.acquire(timeout=seconds, poll_interval=0.01)
    except filelock.Timeout:
        return False
    return True


@contextlib.contextmanager
def exclusive(database: Path, timeout: float) -> Iterator[None]:
    """Hold the lock that all of bidcurve's processes respect. The system frees it if its holder dies."""
    lock, note = filelock.FileLock(f"{database}.lock", thread_local=False), Path(f"{database}.holder")
    start, told = time.monotonic(), False
    while not _acquired(lock, 0):
        with contextlib.suppress(OSError):
            _wanted(database).touch()
        if _acquired(lock, min(timeout, _ASK_EVERY_SECONDS)):
            break
        if (waited := time.monotonic() - start) >= timeout:
            raise WarehouseError(f"gave up on {database} after {timeout:g} s: held by {_holder(note)}")
        if waited > _QUIET_WAIT_SECONDS and not told:
            log.info("Waiting for the warehouse, held by %s", _holder(note))
            told = True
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


def _is_open_elsewhere(database: Path, error: duckdb.Error) -> bool:
    if sys.platform != "win32":
        return "Conflicting lock" in str(error)
    # Windows says so in the user's language, but refuses anyone else who opens the file too.
    try:
        database.open("r+b").close()
    except PermissionError:
        return os.access(database, os.W_OK)
    except OSError:
        return False
    return False


def connect(
    database: Path, timeout: float, read_only: bool, config: dict[str, str], row_group: int | None = None
) -> duckdb.DuckDBPyConnection:
    """Open the file, waiting for programs that know nothing of the lock, such as a notebook."""
    deadline, told = time.monotonic() + timeout, False
    while True:
        try:
            return _attach(database, read_only, config, row_group)
        except duckdb.Error as error:
            if not _is_open_elsewhere(database, error):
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
