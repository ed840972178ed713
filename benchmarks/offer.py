"""The structured solver against HiGHS on the paper's MILP, at the paper's size.

That is 24 hours, 100 neurons, 4 free blocks of 7, 150 scenarios and 15 % flexibility. The network is trained
on the demo market, or with --real on March 2025 of OMIE. HiGHS starts from the cost-based offer.
"""

import argparse
import tempfile
import time
from dataclasses import replace
from datetime import date
from functools import partial
from pathlib import Path

import numpy as np

from benchmarks.timing import best_time, data_folder, report
from bidcurve.days import ALL_DAYS, DayRange
from bidcurve.demo import files, market
from bidcurve.offering import Offer, OfferProblem, solve
from bidcurve.queries.firms import firm_sizes
from bidcurve.runtime.workspace import Workspace
from bidcurve.stages.decide.blocks import Seller, build_blocks, read_blocks
from bidcurve.stages.decide.offer_history import OfferHistory
from bidcurve.stages.ingest.load import ingest

PAPER_GAP = 0.005


def trained_problem(home: Path, real: bool) -> OfferProblem:
    ws = Workspace.open(home)
    settings = ws.settings.offer
    if real:
        day, omie = date(2025, 3, 25), ws.market("omie")
        ingest(ws, omie, [data_folder() / "omie-2025-03"])
        seller = Seller(omie, firm_sizes(ws, omie, DayRange.of(day))["firm"][0], "ES")
    else:
        day, seller = files.DAYS.last, Seller(ws.market("demo"), market.LARGEST_FIRM, "ES")
        files.write_files(home / "files")
        ingest(ws, seller.market, [home / "files"])
    build_blocks(ws, seller, ALL_DAYS, settings.blocks, settings.price_taker_below)
    blocks = read_blocks(ws, seller, ALL_DAYS, settings.blocks)
    history = OfferHistory.read(ws, seller, blocks, DayRange.of(day))
    # As in the paper, the free blocks are the first four that cost something.
    costly = blocks[day].prices > 0
    flexibility = 0.15 * (costly & (costly.cumsum(axis=1) <= 4))
    return history.problem(history.model(ws, settings), day, blocks[day], flexibility, settings)


def in_quarter_hours(problem: OfferProblem) -> OfferProblem:
    """96 different periods, interpolated between the hours."""

    def spread(hourly: np.ndarray) -> np.ndarray:
        share = np.tile(np.arange(4) / 4, 24)[:, None]
        return (1 - share) * hourly.repeat(4, axis=0) + share * np.roll(hourly, -1, axis=0).repeat(4, axis=0)

    response = replace(problem.response, bias=spread(problem.response.bias))
    arrays = {name: spread(getattr(problem, name)) for name in ("cost", "mw", "low", "high")}
    return replace(problem, response=response, money_per_mw=problem.money_per_mw / 4, **arrays)


def describe(name: str, offer: Offer, seconds: float) -> None:
    share = f"{100 * offer.gap_of_gain:.3g} % of the gain" if offer.gain > 1 else "no gain"
    print(
        f"  {name}: {seconds:.3g} s, {offer.status}, objective {offer.objective:,.0f} ({offer.gain:+,.0f} over cost), "
        f"gap {100 * offer.gap:.3g} % ({share})",
        flush=True,
    )


def compare(problem: OfferProblem, highs_seconds: float) -> None:
    print(f"risk weight {problem.risk_weight:g}")
    seconds, offers = {}, {}
    for periods, each in ((24, problem), (96, in_quarter_hours(problem))):
        offers[periods], seconds[periods] = solve(each), best_time(partial(solve, each), repeats=5)
        describe(f"structured, {periods} periods", offers[periods], seconds[periods])
    report("  proven gap in %", 100 * offers[24].gap, f"at most {100 * PAPER_GAP}")
    report("  time of 96 periods over 24", seconds[96] / seconds[24], "at most 5")
    if highs_seconds:
        start = time.perf_counter()
        reference = solve(problem, "milp", PAPER_GAP, highs_seconds)
        describe("HiGHS, 24 periods", reference, taken := time.perf_counter() - start)
        report("  time of HiGHS over structured", taken / seconds[24], "at least 20")
        report("  objective of structured over HiGHS", offers[24].objective / reference.objective, "at least 1")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--highs-seconds", type=float, default=600, help="for each risk weight; 0 leaves HiGHS out")
    parser.add_argument("--risk-weights", type=float, nargs="+", default=[0, 0.5, 1])
    parser.add_argument("--real", action="store_true", help="the largest seller of OMIE, instead of the demo's")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as home:
        problem = trained_problem(Path(home), arguments.real)
    least, most = problem.response.neuron_range(problem.low, problem.high)
    print(
        f"a period has {(problem.high > problem.low).sum(axis=1).mean():.1f} free blocks, and "
        f"{((least < 0) & (most > 0)).sum(axis=1).mean():.1f} of {least.shape[1]} neurons that can switch"
    )
    start = time.perf_counter()
    solve(problem)
    print(f"first solve, with compiling or loading the compiled code: {time.perf_counter() - start:.2g} s")
    for risk_weight in arguments.risk_weights:
        compare(replace(problem, risk_weight=risk_weight), arguments.highs_seconds)


if __name__ == "__main__":
    main()
