"""Tables go to stdout, as CSV when piped. Progress and messages go to stderr."""

from __future__ import annotations

import logging
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache
from typing import TYPE_CHECKING

from rich.console import Console

if TYPE_CHECKING:
    import pandas as pd
    from rich.progress import Progress

_stderr = Console(stderr=True, markup=False, highlight=False, emoji=False, soft_wrap=True)

#: A terminal gets this many rows of a table. A pipe gets them all.
_TERMINAL_ROWS = 400


def say(message: str, style: str | None = None) -> None:
    _stderr.print(message, style=style)


class _SayHandler(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        say(self.format(record), "yellow" if record.levelno >= logging.WARNING else None)


def show_log(verbose: bool) -> None:
    """Send the library's log to stderr."""
    logger = logging.getLogger("bidcurve")
    logger.handlers = [_SayHandler()]
    logger.propagate = False
    logger.setLevel(logging.DEBUG if verbose else logging.INFO)


@cache
def _bars() -> Progress:
    from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn, TimeRemainingColumn

    columns = (TextColumn("{task.description}", markup=False), BarColumn(), MofNCompleteColumn())
    return Progress(*columns, TimeRemainingColumn(), console=_stderr, transient=True, redirect_stdout=False)


@contextmanager
def progress_bar(description: str, total: int) -> Iterator[Callable[[int], None]]:
    """A bar on a terminal, under any that are already running. A log file gets none."""
    if not _stderr.is_terminal:
        yield lambda done: None
        return
    bars = _bars()
    task = bars.add_task(description, total=total)
    bars.start()
    try:
        yield lambda done: bars.advance(task, done)
    finally:
        bars.remove_task(task)
        if not bars.tasks:
            bars.stop()


def show_table(frame: pd.DataFrame, title: str | None = None, decimals: int = 3) -> None:
    """Print a table. Only a terminal gets the title and rounded numbers."""
    from bidcurve.export import for_display, to_csv

    if not sys.stdout.isatty():
        to_csv(frame, sys.stdout)
        return

    from rich import box
    from rich.table import Table

    table = Table(title=title, box=box.SIMPLE_HEAD, title_justify="left", pad_edge=False)
    shown = for_display(frame.head(_TERMINAL_ROWS), decimals)
    for name, kind in shown.dtypes.items():
        table.add_column(str(name), justify="right" if kind.kind in "iuf" else "left", overflow="fold")
    for row in shown.astype(object).where(shown.notna(), "").itertuples(index=False):
        table.add_row(*map(str, row))
    Console(markup=False, highlight=False, emoji=False).print(table)
    if len(frame) > _TERMINAL_ROWS:
        say(f"{_TERMINAL_ROWS} of {len(frame):,} rows shown. Pipe or redirect the output to get them all.")
