"""Spreading pure functions over threads, processes or a Dask cluster. Only the caller writes."""

from __future__ import annotations

from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Executor, Future, ThreadPoolExecutor
from contextlib import contextmanager
from functools import cached_property
from typing import TypeVar

import pyarrow as pa

from bidcurve.errors import BidcurveError
from bidcurve.settings.operation import ComputeSettings

_In = TypeVar("_In")
_Out = TypeVar("_Out")

_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")


class ClusterError(BidcurveError):
    """The Dask cluster cannot be used."""


def _in_order(
    executor: Executor, function: Callable[[_In], _Out], items: Iterable[_In], at_once: int
) -> Iterator[_Out]:
    pending: deque[Future[_Out]] = deque()
    try:
        for item in items:
            pending.append(executor.submit(function, item))
            if len(pending) >= at_once:
                yield pending.popleft().result()
        while pending:
            yield pending.popleft().result()
    finally:
        for future in pending:
            future.cancel()


class Compute:
    def __init__(self, settings: ComputeSettings) -> None:
        self.scheduler = settings.dask_scheduler
        self._workers = settings.workers

    @cached_property
    def workers(self) -> int:
        import loky

        return self._workers or int(loky.cpu_count())

    @property
    def is_remote(self) -> bool:
        """Whether tasks may run where this machine's files cannot be seen."""
        return self.scheduler is not None

    @contextmanager
    def _executor(self, processes: bool) -> Iterator[tuple[Executor, int]]:
        if self.scheduler is not None:
            try:
                import distributed
            except ImportError:
                raise ClusterError("compute.dask_scheduler needs the `dask` extra of bidcurve") from None
            try:
                client = distributed.Client(self.scheduler, set_as_default=False, timeout=20)
            except (OSError, ValueError) as error:
                raise ClusterError(f"cannot reach the Dask scheduler at {self.scheduler}: {error}") from None
            with client:
                yield client.get_executor(pure=False), max(sum(client.nthreads().values()), 1)
        elif processes and self.workers > 1:
            import loky

            yield loky.get_reusable_executor(self.workers, timeout=30, env=_ONE_THREAD), self.workers
        else:
            with ThreadPoolExecutor(self.workers) as threads:
                yield threads, self.workers

    def map(self, function: Callable[[_In], _Out], items: Iterable[_In], processes: bool = False) -> Iterator[_Out]:
        """Results in order. `items` is drawn lazily, so only a few are in memory at once.

        `function` and the items must pickle, and must not touch the warehouse. Threads suit numba, Arrow and
        BLAS; ask for `processes` when the work is Python's own.
        """
        with self._executor(processes) as (executor, width):
            yield from _in_order(executor, function, items, width + 1)

    def overlapped(self, function: Callable[[_In], _Out], items: Iterable[_In], threads: int = 2) -> Iterator[_Out]:
        """Like `map`, on threads of this process, so it may read the warehouse. It keeps one item ahead of the caller.

        With one thread, `function` sees the items one after another.
        """
        with ThreadPoolExecutor(threads) as executor:
            for result in map(function, items) if self.workers == 1 else _in_order(executor, function, items, 2):
                yield result
                # Arrow keeps what it has freed, which would add to the next stage's peak.
                pa.default_memory_pool().release_unused()
