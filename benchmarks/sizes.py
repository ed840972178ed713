"""Time, memory and disk for each kind of source, and for a simulated month of quarter-hours at OMIE's real size."""

import tempfile
from datetime import date
from pathlib import Path

import duckdb

from benchmarks.timing import data_folder, run_command
from bidcurve.days import DayRange
from bidcurve.demo.files import write_files

#: It makes about 400,000 rows a day.
SMALL_BIDDERS = 670


def measure(name: str, home: Path, market: str, *sources: Path) -> None:
    arguments = [part for source in sources for part in ("--source", source)]
    seconds, memory = run_command(home, "run", "--market", market, "--no-forecast", *arguments)
    with duckdb.connect(home / "warehouse.duckdb", read_only=True) as connection:
        rows, days = connection.sql("SELECT count(*), count(DISTINCT delivery_date) FROM bids").fetchall()[0]
    disk = (home / "warehouse.duckdb").stat().st_size / 1e6
    print(
        f"{name}: {days} day(s) of {rows // days:,} bids, {seconds:.0f} s, peak {memory:.0f} MB, disk {disk:.0f} MB",
        flush=True,
    )


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        scratch, data = Path(folder), data_folder()
        measure("OMIE unit bids", scratch / "march", "omie", data / "omie-2025-03")
        measure(
            "GME XML (target: under 1,000 MB)", scratch / "gme", "gme", data / "gme/20231204MGPOffertePubbliche.zip"
        )
        write_files(scratch / "files", DayRange(date(2025, 10, 1), date(2025, 10, 31)), small_bidders=SMALL_BIDDERS)
        measure("Simulated quarter-hours (target: under 2,000 MB)", scratch / "month", "demo", scratch / "files")
