"""The warehouse file: every use opens it under the lock, briefly, and closes it again."""

from __future__ import annotations

import contextlib
import shutil
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import duckdb
import pandas as pd

from bidcurve.days import ALL_DAYS
from bidcurve.errors import WarehouseError
from bidcurve.warehouse import lock, migrate
from bidcurve.warehouse.schema import Table
from bidcurve.warehouse.session import Days, Session

# Nothing is fetched or loaded behind the user's back.
_CONFIG = {"autoinstall_known_extensions": "false", "autoload_known_extensions": "false"}

# After a write DuckDB merges small row groups in memory, in every table. A row of curves holds tens of kB, so
# with its usual 122,880 rows a group the peak would grow for years, to several GB. Bids are better off in
# large groups, so they are written with merging off.
_ROW_GROUP = 4096
_NO_MERGING = {"max_vacuum_tasks": "0"}


class Warehouse:
    """One DuckDB file, created or upgraded on first use. Sessions do not nest: compute outside them."""

    def __init__(self, path: Path, lock_timeout: float = 600) -> None:
        self.path, self.lock_timeout = path, lock_timeout
        self._current = False

    def _connect(self, path: Path, read_only: bool, **config: str) -> duckdb.DuckDBPyConnection:
        merges = not read_only and config != _NO_MERGING
        return lock.connect(path, self.lock_timeout, read_only, _CONFIG | config, _ROW_GROUP if merges else None)

    def _bring_up_to_date(self) -> None:
        if not self.path.exists():
            # Built aside and renamed, so that a crash leaves no half-made file under the real name.
            partial = self.path.with_suffix(".partial")
            for leftover in (partial, Path(f"{partial}.wal")):
                leftover.unlink(missing_ok=True)
            with self._connect(partial, read_only=False) as connection:
                migrate.apply(connection, 0)
                connection.execute("CHECKPOINT")
            partial.replace(self.path)
            return
        with self._connect(self.path, read_only=True) as connection:
            found, incomplete = migrate.stored_format(connection, self.path), migrate.lacks_views(connection)
        if found < max(migrate.migrations()):
            with self._connect(self.path, read_only=False) as connection:
                connection.execute("CHECKPOINT")
            migrate.back_up(self.path, found)
        if incomplete or found < max(migrate.migrations()):
            with self._connect(self.path, read_only=False) as connection:
                migrate.apply(connection, found)

    @contextlib.contextmanager
    def _open(self, read_only: bool, **config: str) -> Iterator[duckdb.DuckDBPyConnection]:
        try:
            self.path.parent.mkdir(parents=True, exist_ok=True)
            with lock.exclusive(self.path, self.lock_timeout):
                if not self._current:
                    self._bring_up_to_date()
                    self._current = True
                with self._connect(self.path, read_only, **config) as connection:
                    yield connection
        except (OSError, duckdb.IOException, duckdb.TransactionException, duckdb.FatalException) as error:
            raise WarehouseError(f"{self.path}: {error}. What was stored before is intact.") from error

    @contextlib.contextmanager
    def reading(self, **config: str) -> Iterator[Session]:
        """Several reads that see one state. `config` holds DuckDB's options."""
        with self._open(read_only=True, **config) as connection:
            yield Session(connection)

    @contextlib.contextmanager
    def writing(self, bulk: bool = False) -> Iterator[Session]:
        """One transaction: all of it is stored, or none. `bulk` suits very many narrow rows."""
        with self._open(read_only=False, **(_NO_MERGING if bulk else {})) as connection:
            connection.begin()
            yield Session(connection)
            connection.commit()

    def copy_to(self, target: Path) -> None:
        """Copy the file, with every finished transaction in it."""
        with self._open(read_only=False) as connection:
            connection.execute("CHECKPOINT")
            connection.close()
            shutil.copyfile(self.path, target)

    def read(
        self,
        table: Table,
        market: str,
        days: Days = ALL_DAYS,
        columns: Sequence[str] | None = None,
        **equals: Any,
    ) -> pd.DataFrame:
        """`Session.read` in a session of its own."""
        with self.reading() as session:
            return session.read(table, market, days, columns, **equals)

    def query(self, name: str, **parameters: Any) -> pd.DataFrame:
        """`Session.query` in a session of its own."""
        with self.reading() as session:
            return session.query(name, **parameters)
