"""The open benchmark of Lago et al. (2021): default settings against the forecasts that they published.

Run with `python -m benchmarks.open_benchmark DIR [MARKET ...]`. DIR holds each market's data as `NP.csv.gz` and so
on, and in `published/` the forecasts of their ensembles.
"""

import argparse
import time
from pathlib import Path

import pandas as pd

from bidcurve.forecasting import backtest_prices, score_forecasts
from bidcurve.settings.markets import MarketSettings

HOLIDAYS = {"NP": "NO", "PJM": "US", "BE": "BE", "FR": "FR", "DE": "DE"}
PUBLISHED = ("LEAR Ensemble", "DNN Ensemble")


def _published(path: Path, zone: str) -> pd.DataFrame:
    table = pd.read_csv(path, parse_dates=["timestamp"])
    rows = table.melt("timestamp", list(PUBLISHED), "model", "price")
    times = rows.pop("timestamp").dt
    return rows.assign(delivery_date=times.normalize(), period=times.hour + 1, zone=zone)


def run_market(folder: Path, name: str, models: list[str], save: Path | None, extra_members: list[str]) -> None:
    # The files have 24 rows on every day, as a market in UTC does.
    market = MarketSettings(timezone="UTC", zones=(name,), holiday_countries=(HOLIDAYS[name],)).market(name.lower())
    data = pd.read_csv(folder / f"{name}.csv.gz").rename(columns={"OT": "price"})
    theirs = _published(folder / "published" / f"{name}.csv.gz", name)
    first, last = theirs["delivery_date"].agg(["min", "max"])
    tables, seconds = [theirs], {}
    for model in models:
        start = time.process_time()
        members = extra_members if model == "best" else []
        tables.append(backtest_prices(market, data, first, last, models=[model], extra_members=members))
        seconds[model] = time.process_time() - start
    rows = pd.concat(tables, ignore_index=True)
    if save:
        rows.to_parquet(save / f"{name}.parquet")
    scores = score_forecasts(market, rows, data)
    board = scores.leaderboard()
    print(f"\n{name}, {first:%Y-%m-%d} to {last:%Y-%m-%d}")
    print(board.assign(cpu_seconds=board["model"].map(seconds)).round(3).to_string(index=False, na_rep=""))
    print(scores.diebold_mariano().to_string(index=False, float_format="{:.3g}".format), flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, metavar="DIR")
    parser.add_argument("markets", nargs="*", metavar="MARKET", help=f"by default, {', '.join(HOLIDAYS)}")
    parser.add_argument("--models", default="best,lear-ensemble")
    parser.add_argument("--extra-members", default="", metavar="A,B", help="models that join best, such as chronos")
    parser.add_argument("--save", type=Path, metavar="DIR", help="a folder to keep the forecasts in")
    arguments = parser.parse_args()
    if unknown := [name for name in arguments.markets if name not in HOLIDAYS]:
        parser.error(f"unknown market {unknown[0]!r}: expected {', '.join(HOLIDAYS)}")
    extra_members = [name for name in arguments.extra_members.split(",") if name]
    for name in arguments.markets or HOLIDAYS:
        run_market(arguments.folder, name, arguments.models.split(","), arguments.save, extra_members)


if __name__ == "__main__":
    main()
