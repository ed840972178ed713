"""The offer against curves and the storage plan on a day of 96 periods, each beside HiGHS on the same problem.

The scenarios come from the demo market's auctions of the two weeks before. Times are CPU seconds.
HiGHS gets the offer as one binary for each block and each of a coarser grid of prices,
and the plan as one binary for each period and each move of the level.
"""

import argparse
import time
import timeit
from collections.abc import Callable
from dataclasses import replace
from datetime import date, timedelta
from functools import partial

import numpy as np
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, milp

from benchmarks.timing import report
from bidcurve.curves import Auctions, CurveBatch, Side
from bidcurve.demo import market
from bidcurve.fitting.blocks import fit_blocks
from bidcurve.markets import DEMO
from bidcurve.offering.analogues import PastAuctions, clock_hours
from bidcurve.offering.curve_problem import CurveProblem, solve_curves
from bidcurve.offering.firm_scenarios import FirmAuctions, firm_scenarios
from bidcurve.offering.residual import ResidualCurves, ResidualScenarios
from bidcurve.offering.response import DayBlocks
from bidcurve.offering.storage.bids import Bids, settle
from bidcurve.offering.storage.plan import lattice
from bidcurve.offering.storage.planning import perfect_plan, store_scenarios
from bidcurve.offering.storage.store import Store
from bidcurve.settings.offer import OfferSettings
from bidcurve.settings.storage import Plant, StorageSettings
from bidcurve.stages.decide.blocks import block_flexibility
from bidcurve.stages.decide.storage import plan_and_bid

DAY = date(2025, 10, 20)
OWN_UNITS = [plant.unit for plant in market.PLANTS if list(plant.owners) == [market.LARGEST_FIRM]]


def best_time(work: Callable[[], object]) -> float:
    """The fewer CPU seconds of two runs."""
    return min(timeit.repeat(work, timer=time.process_time, repeat=2, number=1))


def demo_day(day: date, with_firm: bool) -> tuple[PastAuctions, CurveBatch]:
    """The day's auctions as the largest firm or a newcomer sees them, and the firm's supply."""
    bids = market.bids(0, day).query("stays").assign(delivery_date=day, market_zone="MI")
    auctions, own = Auctions.from_bids(bids), bids[bids["unit"].isin(OWN_UNITS)]
    supply = CurveBatch.from_bids(Side.SELL, 96, own["period"] - 1, own["price"].clip(lower=0), own["quantity_mw"])
    curves = ResidualCurves.of(auctions.demand, auctions.supply, market.CAP, list(supply) if with_firm else None)
    price = auctions.clear()["price"].to_numpy()
    return PastAuctions(curves, price, np.full(96, day.toordinal()), clock_hours(DEMO, day)), supply


def price_paths(count: int) -> np.ndarray:
    noise = np.random.default_rng(0).normal(0, 8, (count, 97))
    return demo_day(DAY, False)[0].price + noise[:, :1] + noise[:, 1:]


def offer_problem() -> CurveProblem:
    days = [demo_day(DAY - timedelta(back), True) for back in range(14, 0, -1)]
    past, supply = FirmAuctions.joined([FirmAuctions(each, own, own) for each, own in days]), demo_day(DAY, True)[1]
    fitted = fit_blocks(supply, 7)
    cost, mw = fitted.prices, fitted.mw
    residual, standing = firm_scenarios(
        past, supply, DayBlocks(cost, mw), price_paths(OfferSettings().curve_scenarios), clock_hours(DEMO, DAY)
    )
    fixed = CurveProblem(residual, standing, cost, mw, cost, cost, DEMO.tick, money_per_mw=0.25)
    return fixed.within(block_flexibility(0.15, 7), DEMO.limits(DAY))


def offer_by_highs(problem: CurveProblem, seconds: float, choices: int = 20) -> tuple[float, float]:
    """The objective that HiGHS reaches and its seconds, without the time that it takes to tabulate the profits."""
    (periods, blocks), n, chi = problem.cost.shape, len(problem.standing_mw), problem.risk_weight
    grid = np.linspace(problem.low, problem.high, choices - 1, axis=2).round(2)
    grid = np.concatenate([grid.clip(problem.low[..., None], problem.high[..., None]), problem.cost[..., None]], axis=2)
    # A block's term is what it adds when those before it run at any price and those after it never do.
    terms = np.empty((n, periods, blocks, choices))
    for block, choice in np.ndindex(blocks, choices):
        prices = np.where(np.arange(blocks) < block, market.FLOOR - 1, np.inf) + np.zeros((periods, 1))
        without = problem.outcomes(prices)[2]
        prices[:, block] = grid[:, block, choice]
        terms[:, :, block, choice] = problem.outcomes(prices)[2] - without
    terms, size = terms.reshape(n, -1) / 1000, grid.size
    one_each = sparse.kron(sparse.eye(periods * blocks), np.ones((1, choices)))
    rise = sparse.kron(sparse.eye(periods), np.diff(np.eye(blocks), axis=0)) @ one_each.multiply(grid.ravel())
    # After the binaries come the value at risk, and each scenario's shortfall below it.
    rows = sparse.block_array([[one_each, None, None], [rise, None, None], [terms, -np.ones((n, 1)), sparse.eye(n)]])
    low = np.append(np.ones(periods * blocks), np.zeros(rise.shape[0] + n))
    gain = np.concatenate([(1 - chi) * terms.mean(axis=0), [chi], np.full(n, -chi / (problem.cvar_level * n))])
    binary, start = np.arange(len(gain)) < size, time.process_time()
    found = milp(
        -gain,
        constraints=LinearConstraint(rows, low, np.where(low, 1, np.inf)),
        integrality=binary,
        bounds=Bounds(0, np.where(binary, 1, np.inf)),
        options={"time_limit": seconds, "mip_rel_gap": 1e-4},
    )
    taken = time.process_time() - start
    prices = problem.cost if found.x is None else (grid * found.x[:size].reshape(grid.shape).round()).sum(axis=2)
    return problem.objective(problem.profits(np.maximum.accumulate(prices, axis=1))), taken


def plan_by_highs(store: Store, real: ResidualScenarios, seconds: float) -> tuple[np.ndarray, float]:
    spacing, rises = lattice(store)
    mw, periods = store.mw_for(rises * spacing), store.periods
    gain, start = np.append(mw * real.prices_for(mw)[0], np.zeros(periods)), time.process_time()
    # After the binaries comes each period's level, in steps of the lattice.
    each, change = sparse.eye(periods), sparse.eye(periods, k=-1) - sparse.eye(periods)
    rows = sparse.block_array(
        [[sparse.kron(each, np.ones((1, len(mw)))), None], [sparse.kron(each, rises[None]), change]]
    )
    sums, binary = np.repeat([1, 0], periods), np.arange(len(gain)) < periods * len(mw)
    most = np.append(np.where(binary, 1, round(store.mwh / spacing))[:-1], 0)
    options = {"time_limit": seconds, "mip_rel_gap": 1e-4, "presolve": False}
    found = milp(-gain, constraints=(rows, sums, sums), integrality=binary, bounds=Bounds(0, most), options=options)
    plan = np.zeros(periods) if found.x is None else found.x[binary].reshape(periods, -1).round() @ mw
    return plan, time.process_time() - start


def time_offers(highs_seconds: float) -> None:
    neutral = offer_problem()
    for risk_weight in (0, 0.5, 1):
        problem = replace(neutral, risk_weight=risk_weight)
        offer, seconds = solve_curves(problem), best_time(partial(solve_curves, problem))
        print(
            f"offer at risk weight {risk_weight:g}: {offer.status}, gap {100 * offer.gap:.4f} %, gain {offer.gain:,.0f}"
        )
        report("  seconds", seconds, "under 1")
        if highs_seconds:
            objective, taken = offer_by_highs(problem, highs_seconds)
            report("  time of HiGHS over ours", taken / seconds, "at least 1")
            report("  gain of HiGHS over ours", 1 - (offer.objective - objective) / offer.gain, "at most 1")


def time_storage(highs_seconds: float) -> None:
    store, settings = Store.of(Plant(market="demo", mw=2000, mwh=8000), DEMO, DAY), StorageSettings()
    past = PastAuctions.joined([demo_day(DAY - timedelta(back), False)[0] for back in range(14, 0, -1)])
    residual = store_scenarios(past, DAY, price_paths(settings.scenarios), clock_hours(DEMO, DAY), DEMO.tick)
    real = ResidualScenarios.known(demo_day(DAY, False)[0].curves)
    plan, seconds = perfect_plan(store, real), best_time(partial(perfect_plan, store, real))
    print("storage")
    report(
        "  seconds for plan and limits",
        best_time(partial(plan_and_bid, store, residual, settings, DEMO.tick)),
        "under 1",
    )
    report("  seconds for the plan on known curves", seconds, "under 1")
    if highs_seconds:
        reference, taken = plan_by_highs(store, real, highs_seconds)
        theirs, ours = (settle(store, Bids.at_any_price(each), real, 0).margin.sum() for each in (reference, plan))
        report("  time of HiGHS over ours", taken / seconds, "at least 1")
        report("  profit of HiGHS over ours", theirs / ours, "at most 1")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--highs-seconds", type=float, default=60, help="for each problem; 0 leaves HiGHS out")
    seconds = parser.parse_args().highs_seconds
    time_offers(seconds)
    time_storage(seconds)


if __name__ == "__main__":
    main()
