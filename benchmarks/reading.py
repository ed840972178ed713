"""Reading an OMIE day against the OMIEData package, and market power against that day's ingest.

It needs the `bench` extra. OMIEData only reads the file here; it downloads nothing.
"""

import tempfile
import time
import zipfile
from datetime import date
from pathlib import Path

import pandas as pd
from OMIEData.FileReaders.supply_demand_curve_file_reader import SupplyDemandCurvesReader

from benchmarks.timing import best_time, data_folder, report
from bidcurve.days import DayRange
from bidcurve.markets import OMIE
from bidcurve.runtime.workspace import Workspace
from bidcurve.settings.sources import SourceSettings
from bidcurve.sources.files import SourceFile
from bidcurve.sources.registry import parse
from bidcurve.stages.curves import build_curves
from bidcurve.stages.ingest.load import ingest
from bidcurve.stages.power import build_market_power

DAY = DayRange.of(date(2024, 2, 1))


def reading(scratch: Path) -> None:
    path = zipfile.ZipFile(data_folder() / "omie-2024-02-01/curva_pbc_uof_202402.zip").extract(
        "curva_pbc_uof_20240201.1", scratch
    )

    def theirs():
        return SupplyDemandCurvesReader().get_data_from_file(path)

    def ours():
        return parse(SourceFile(Path(path)), OMIE, SourceSettings()).rows["bids"]

    def plain():
        return pd.read_csv(path, sep=";", encoding="latin-1", skiprows=2, decimal=",", thousands=".")

    if theirs()["PRICE"].tolist() != ours()["price"].tolist():
        raise SystemExit("the two readers disagree")
    slow, fast = best_time(theirs, 5), best_time(ours, 20)
    print(f"OMIEData {slow:.3f} s, bidcurve {fast:.4f} s")
    report("reading, times as fast", slow / fast, "at least 20")
    report("times as fast as pandas, which checks nothing", best_time(plain, 20) / fast, "none")


def market_power(scratch: Path) -> None:
    times = []
    for attempt in range(4):
        ws = Workspace.open(scratch / str(attempt))
        ingest(ws, OMIE, [data_folder() / "omie-2025-03/LISTA_UNIDADES.XLS"])
        start = time.perf_counter()
        ingest(ws, OMIE, [data_folder() / "omie-2024-02-01"])
        loading = time.perf_counter() - start
        build_curves(ws, OMIE, DAY)
        times.append((loading, best_time(lambda ws=ws: build_market_power(ws, OMIE, DAY), 1)))
    loading, measuring = map(min, zip(*times, strict=True))
    print(f"ingest {loading:.3f} s, all firms' measures {measuring:.3f} s")
    report("market power over ingest", measuring / loading, "at most 5")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        reading(Path(folder))
        market_power(Path(folder))
