"""From effective curves to step, LinX and LogX fits, and the prices where those cross."""

from __future__ import annotations

from dataclasses import dataclass
from datetime import date
from itertools import groupby

import numpy as np
import pandas as pd

from bidcurve.curves import Auctions, Side
from bidcurve.days import DAY, DayRange
from bidcurve.fitting import FitStatus, equilibria, fit_linx, fit_logx, proposition_1
from bidcurve.markets import Market
from bidcurve.runtime.ledger import StageReport, digest, fingerprints, run_stage
from bidcurve.runtime.workspace import Workspace
from bidcurve.settings.fitting import FitSettings
from bidcurve.stages.nodes import DayPlan, plan_days, settings_digest, train_basis
from bidcurve.warehouse.curves import read_auctions
from bidcurve.warehouse.fits import COEFFICIENTS
from bidcurve.warehouse.schema import Table
from bidcurve.warehouse.session import Rows
from bidcurve.warehouse.tables.fits import CURVE_FITS, FITTED_PRICES, STEP_FITS, STEP_NODES


@dataclass(frozen=True)
class _Batch:
    """Days that share their nodes, with all that is needed to fit them on any machine."""

    market: Market
    settings: FitSettings
    plans: dict[date, DayPlan]
    auctions: Auctions
    training: Auctions | None
    threads: int | None


def _fit_steps(batch: _Batch, training: Auctions) -> dict[Table, pd.DataFrame]:
    first_day, plan = next(iter(batch.plans.items()))
    keys, nodes, fits, fitted = batch.auctions.keys, [], [], {}
    for side in Side:
        basis, enough = train_basis(training, side, batch.market, first_day, batch.settings)
        curves = batch.auctions.side(side)
        levels, loss = basis.fit(curves)
        fitted[side] = basis.curves(levels)
        status = np.where(np.diff(curves.offsets) > 0, FitStatus.FITTED.value, FitStatus.TOO_THIN.value)
        labels = {"side": side.value, "node_set": plan.node_set}
        fits.append(keys.assign(**labels, levels_mw=list(levels), rmse_mw=np.sqrt(loss), status=status))
        nodes += [
            labels
            | {
                "delivery_date": day,
                "method": batch.settings.node_method,
                "nodes": basis.nodes,
                "weight_edges": basis.weight.edges,
                "weight_cdf": basis.weight.cumulative,
                "trained_from": plan.training.first,
                "trained_to": plan.training.last,
                "status": "naive-not-beaten" if not enough else "own-day" if day in plan.training else "trained",
            }
            for day in batch.plans
        ]
    prices = Auctions(keys, fitted[Side.SELL], fitted[Side.BUY]).clear(batch.market.gap_rule).assign(model="step")
    return {STEP_NODES: pd.DataFrame(nodes), STEP_FITS: pd.concat(fits), FITTED_PRICES: prices}


def _fit_parametric(batch: _Batch) -> dict[Table, pd.DataFrame]:
    keys = batch.auctions.keys
    plans = [batch.plans[day] for day in keys["delivery_date"].dt.date]
    low, high = np.array([(plan.low, plan.high) for plan in plans]).reshape(-1, 2).T
    ranges = keys.assign(range_low=low, range_high=high, range_source=[plan.range_source for plan in plans])
    sides = (batch.auctions.supply, batch.auctions.demand)
    models = {
        "linx": [fit_linx(curves, low, high) for curves in sides],
        "logx": [fit_logx(curves, low, high, batch.threads) for curves in sides],
    }
    rows, prices = [], []
    for model, (supply, demand) in models.items():
        for fits in (supply, demand):
            columns = {name: getattr(fits, name) for name in ("flat_mw", "n_points", "sse", "aic", "bic", "status")}
            columns |= dict(zip(COEFFICIENTS, fits.coefficients.T, strict=True))
            rows.append(ranges.assign(model=model, side=fits.side.value, **columns))
        holds = pd.Series(proposition_1(supply.coefficients, demand.coefficients), dtype="boolean")
        holds = holds.mask(supply.is_line | demand.is_line)
        prices.append(keys.join(equilibria(supply, demand)).assign(model=model, proposition_1=holds))
    return {CURVE_FITS: pd.concat(rows), FITTED_PRICES: pd.concat(prices)}


def _fit(batch: _Batch) -> dict[Table, pd.DataFrame]:
    return _fit_parametric(batch) if batch.training is None else _fit_steps(batch, batch.training)


def fit_inputs(ws: Workspace, market: Market, days: DayRange) -> dict[date, DayPlan]:
    """The plans of these days, and of the later ones already fitted whose nodes or range they help to choose."""
    settings = ws.settings.fitting
    reach = DayRange(days.first, days.last + (settings.training_days + 31) * DAY)
    with ws.warehouse.reading() as session:
        fitted = fingerprints(session, market, "fits", reach)
        plans = plan_days(session, market, settings, DayRange.spanning([days.first, days.last, *fitted]))
    return {day: plan for day, plan in plans.items() if day in days or day in fitted}


def build_fits(ws: Workspace, market: Market, days: DayRange) -> StageReport:
    """Fit the days whose curves, training days or settings are new or have changed."""
    settings, plans = ws.settings.fitting, fit_inputs(ws, market, days)

    def compute(batch: list[date]) -> dict[Table, Rows]:
        with ws.warehouse.reading() as session:
            auctions = read_auctions(session, market.name, batch)
            training = read_auctions(session, market.name, plans[batch[0]].training)
        own = {day: plans[day] for day in batch}
        tasks = (
            _Batch(market, settings, own, auctions, each, ws.settings.compute.workers) for each in (training, None)
        )
        steps, parametric = ws.compute.map(_fit, tasks)
        prices = pd.concat([parametric[FITTED_PRICES], steps[FITTED_PRICES]])
        prices["zones"] = [list(market.members(name)) for name in prices["market_zone"]]
        return steps | parametric | {FITTED_PRICES: prices}

    return run_stage(
        ws,
        market,
        "fits",
        {day: digest(plan) for day, plan in plans.items()},
        compute,
        settings=settings_digest(settings, market),
        batches=lambda todo: (list(group) for _, group in groupby(todo, lambda day: plans[day].node_set)),
    )
