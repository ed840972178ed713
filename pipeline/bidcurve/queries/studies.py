"""Comparisons of stored curves: between days, between zones' links, and between ways to encode them."""

from __future__ import annotations

from collections.abc import Sequence
from datetime import date

import numpy as np
import pandas as pd

from bidcurve.analysis import compare_encodings, compare_nodes, couple
from bidcurve.curves import Auctions, EncodedCurve, Side, StepCurve, effective_bids
from bidcurve.days import DAY, DayRange
from bidcurve.errors import NoDataError, UsageError
from bidcurve.fitting import fit_linx, fit_logx, fitting_range
from bidcurve.markets import Market
from bidcurve.queries.fit_choices import choose_weight, fitting_ranges
from bidcurve.queries.freshness import Freshness
from bidcurve.queries.lookup import curve_days, no_curves, zone_auctions
from bidcurve.runtime.workspace import Workspace
from bidcurve.sources.format import flow_bids
from bidcurve.warehouse.curves import read_auctions
from bidcurve.warehouse.tables.sources import BID_CONDITIONS, BID_ROWS, UNITS

_ENCODED_CURVES = 200


def mean_curve(
    ws: Workspace, market: Market, days: DayRange, side: Side, zone: str | None = None, period: int | None = None
) -> StepCurve:
    """The mean of a zone's effective curves over these days, in one period or in all."""
    market.zone(zone)
    total, count = StepCurve(side, [], []), 0
    for chunk in curve_days(ws, market, days.first, days.last).chunks(31):
        try:
            curves = zone_auctions(ws, market, chunk, zone, period).side(side)
        except NoDataError:
            continue
        total, count = total + curves.total(), count + len(curves)
    if not count:
        raise no_curves(ws, market, str(days))
    return total / count


def curve_difference(curve: StepCurve, other: StepCurve) -> pd.DataFrame:
    """Both curves and the first less the second (Mestre et al., 2022, eq. 13), at every price where one steps."""
    prices = np.union1d(curve.prices, other.prices)
    difference = EncodedCurve.from_steps(curve) - EncodedCurve.from_steps(other)
    columns = {"quantity_mw": curve(prices), "against_mw": other(prices), "difference_mw": difference(prices)}
    return pd.DataFrame({"price": prices, **columns}).round(6)


def _zone_bids(ws: Workspace, market: Market, day: date) -> pd.DataFrame:
    """The effective bids in their own zones, without the flow between the two. Other borders are the first's."""
    with ws.warehouse.reading() as session:
        bids, units = effective_bids(session.read(BID_ROWS, market.name, [day])), session.read(UNITS, market.name)
    flows, first = bids[bids["kind"] == "flow"], market.zones[0]
    bids = bids[bids["kind"] != "flow"]
    listed = bids["unit"].map(units.drop_duplicates("unit").set_index("unit")["zone"])
    zone = bids["zone"].where(bids["zone"].isin(market.zones), listed)
    if bids["quantity_mw"][zone.isna()].sum() > 0.2 * bids["quantity_mw"].sum():
        raise NoDataError(
            f"the bids of {day} do not say which zone they are in: load unit bids, or unit codes and the unit list"
        )
    net = flows["quantity_mw"].where(flows["side"] == "sell", -flows["quantity_mw"]).groupby(flows["period"]).sum()
    imports = flow_bids(
        pd.DataFrame(
            {
                "delivery_date": pd.Timestamp(day),
                "period": net.index,
                "market_zone": first,
                "net_import_mw": net.to_numpy(),
            }
        ),
        market,
    )
    return pd.concat([bids.assign(market_zone=zone.where(zone.isin(market.zones), first)), imports])


def two_zone_equilibria(
    ws: Workspace, market: Market, day: date, capacities_mw: Sequence[float], model: str = "logx"
) -> pd.DataFrame:
    """Each period's prices and flow on each zone's fitted curves, had the interconnector these capacities."""
    if len(market.zones) != 2:
        raise UsageError(f"expected a market of two zones, but {market.name} has {len(market.zones)}")
    if model not in ("linx", "logx"):
        raise UsageError(f"unknown model {model!r}: expected linx or logx")
    state = Freshness(ws, market)
    if day not in state.marks["curves"]:
        raise no_curves(ws, market, str(day))
    low, high, _ = fitting_ranges(state, [day]).iloc[0]
    auctions, fit = Auctions.from_bids(_zone_bids(ws, market, day)), fit_linx if model == "linx" else fit_logx
    both = auctions.keys.groupby("period")["market_zone"].transform("size") == 2
    if not both.any():
        raise NoDataError(f"no period of {day} has bids in both {' and '.join(market.zones)}")
    a, b = (auctions.take(both & (auctions.keys["market_zone"] == zone)) for zone in market.zones)
    first, second = ((fit(own.supply, low, high), fit(own.demand, low, high)) for own in (a, b))
    names = dict(zip(("first_price", "second_price"), (f"price_{zone}" for zone in market.zones), strict=True))
    periods = a.keys[["delivery_date", "period"]]
    tables = [periods.assign(capacity_mw=mw).join(couple(first, second, mw)) for mw in capacities_mw]
    return (
        pd.concat(tables, ignore_index=True).rename(columns=names).round(dict.fromkeys([*names.values(), "flow_mw"], 4))
    )


def income_conditions(ws: Workspace, market: Market, days: DayRange) -> pd.DataFrame:
    """Each unit's complex conditions, evaluated at the published prices."""
    rows = ws.warehouse.read(BID_CONDITIONS, market.name, days)
    if rows.empty:
        raise NoDataError(
            f"no conditions are stored for {days}: they come with OMIE's unit bids, the CAB and DET files"
        )
    return rows


def study_encodings(
    ws: Workspace, market: Market, days: DayRange, zone: str | None = None
) -> tuple[pd.DataFrame, tuple[float, float]]:
    """`compare_encodings` on an even sample of these days' curves, and the prices it ran over."""
    auctions = zone_auctions(ws, market, days, zone)
    low, high = fitting_range(auctions.clear()["price"], *market.limits(days.last), margin=0.5)
    sample = auctions.take(np.unique(np.linspace(0, len(auctions) - 1, _ENCODED_CURVES).astype(int)))
    return compare_encodings([*sample.demand, *sample.supply], low, high), (low, high)


def study_nodes(ws: Workspace, market: Market, days: DayRange) -> pd.DataFrame:
    """`compare_nodes` with each month of `days` as the test set, and the days before it as the training set."""
    days = curve_days(ws, market, days.first, days.last)
    firsts = sorted({days.first, *(day for day in days if day.day == 1)})
    months = [DayRange(first, after - DAY) for first, after in zip(firsts, [*firsts[1:], days.last + DAY], strict=True)]
    tables = []
    with ws.progress("Comparing nodes", len(months)) as advance:
        for month in months:
            before = DayRange.ending(month.first - DAY, ws.settings.fitting.training_days)
            with ws.warehouse.reading() as session:
                training, test = (read_auctions(session, market.name, each) for each in (before, month))
            if len(training) and len(test):
                weight = choose_weight(training, market, month.first, ws.settings.fitting)
                tables += [compare_nodes(training, test, weight, side) for side in (Side.SELL, Side.BUY)]
            advance(1)
    if not tables:
        raise no_curves(ws, market, f"both {days} and the days before it, which the nodes are trained on")
    table, errors = pd.concat(tables, ignore_index=True), ["training_error", "test_error"]
    weights = table[errors].notna().mul(table["test_curves"], axis="index")
    keys = [table[name].to_numpy() for name in ("side", "nodes", "method")]
    means = (table[errors] * weights).groupby(keys, sort=False).sum() / weights.groupby(keys, sort=False).sum()
    return means.reset_index(names=["side", "nodes", "method"])
