"""What the benchmarks share: where the real data is, and how a time is taken."""

import os
import sys
import time
from collections.abc import Callable
from pathlib import Path


def data_folder() -> Path:
    folder = Path(os.environ.get("BIDCURVE_TEST_DATA") or Path(__file__).parents[2] / "shared" / "data")
    if not folder.is_dir():
        sys.exit(f"no real market data in {folder}; set BIDCURVE_TEST_DATA")
    return folder


def best_time(work: Callable[[], object], repeats: int = 3) -> float:
    """The shortest wall time of a few runs, in seconds."""
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    return min(times)


def report(what: str, value: float, target: str) -> None:
    print(f"{what}: {value:.4g} (target: {target})", flush=True)
