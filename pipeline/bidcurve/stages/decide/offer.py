"""Optimal offers: made, stored, written as CSV and read back."""

from __future__ import annotations

import hashlib
from dataclasses import asdict, dataclass
from datetime import date
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from bidcurve.days import ALL_DAYS, DayRange
from bidcurve.demo.market import LARGEST_FIRM
from bidcurve.errors import BidcurveError, NoDataError, UsageError, WarehouseError
from bidcurve.export import write_csv
from bidcurve.markets import Market
from bidcurve.offering.problem import Offer, SolveStatus
from bidcurve.offering.response import DayBlocks
from bidcurve.offering.variants import solve
from bidcurve.queries.firms import resolve_firm
from bidcurve.runtime.ledger import Failure, StageReport, digest, record_done, record_failures
from bidcurve.runtime.workspace import Workspace
from bidcurve.settings.offer import OfferSettings
from bidcurve.sources.costs import read_costs
from bidcurve.sources.text import fold
from bidcurve.stages.decide.blocks import PERIOD_KEY, Seller, block_rows, blocks_by_day, build_blocks, read_blocks
from bidcurve.stages.decide.offer_history import OfferHistory, block_flexibility, setting_of
from bidcurve.warehouse.session import Days
from bidcurve.warehouse.tables.offers import OFFER_BLOCKS, OFFER_RESULTS, OFFER_RUNS

STAGE = "offers"
_STALE_DAYS = 7
_KEY = list(OFFER_RUNS.key[2:])


@dataclass(frozen=True, eq=False)
class StoredOffer:
    """`summary` is a row of `offer_results`. `blocks` has `period`, `block`, `cost`, `price` and `quantity_mw`.

    `scenarios` has the day's `profit` and `cost_based_profit` in each equally likely scenario.
    """

    market: Market
    day: date
    summary: dict[str, Any]
    blocks: pd.DataFrame
    scenarios: pd.DataFrame
    warnings: list[str]

    @property
    def table(self) -> pd.DataFrame:
        """The offer as it is printed and written."""
        return self.blocks.assign(delivery_date=self.day)[["delivery_date", *self.blocks.columns]]

    def path(self, ws: Workspace) -> Path:
        """Where its CSV file is."""
        firm, zone, flexibility, risk_weight = (self.summary[name] for name in _KEY)
        name = f"{self.market.name}_{self.day}_{fold(firm)[:60]}_{fold(zone)}_flex{flexibility:g}_risk{risk_weight:g}"
        return ws.home / "offers" / f"{name}.csv"


def _read_offers(ws: Workspace, market: Market, days: Days, **equals: Any) -> list[StoredOffer]:
    with ws.warehouse.reading() as session:
        found = []
        for run in session.read(OFFER_RUNS, market.name, days, **equals).to_dict("records"):
            day, key = run["delivery_date"].date(), {name: run[name] for name in _KEY}
            blocks = session.read(OFFER_BLOCKS, market.name, [day], OFFER_BLOCKS.names[-5:], **key)
            summary = {name: run[name] for name in OFFER_RESULTS.names[2:]}
            scenarios = pd.DataFrame({"profit": run["profits"], "cost_based_profit": run["cost_based_profits"]})
            found.append(StoredOffer(market, day, summary, blocks, scenarios, list(run["warnings"])))
    return found


def stored_offers(ws: Workspace, market: Market, day: date | None = None) -> list[StoredOffer]:
    """The offers for `day`, or for the latest day that has any. The one made last comes first."""
    days = [day] if day else ws.warehouse.read(OFFER_RUNS, market.name, ALL_DAYS, ["delivery_date"])["delivery_date"]
    offers = _read_offers(ws, market, [pd.Timestamp(max(days)).date()]) if len(days) else []
    return sorted(offers, key=lambda offer: offer.summary["made_at"], reverse=True)


def _own_blocks(
    ws: Workspace, market: Market, name: str, zone: str | None, day: date, settings: OfferSettings, costs: Path | None
) -> tuple[Seller, dict[date, DayBlocks], str]:
    """The firm, its blocks on `day` and before, and where those of `day` came from."""
    days, n = DayRange.ending(day, settings.history_days + 1), settings.blocks
    given: dict[date, DayBlocks] = {}
    if costs:
        rows = read_costs(costs, market, day, ws.settings.sources).query("quantity_mw > 0")
        steps = rows[rows["delivery_date"] == pd.Timestamp(day)].groupby(PERIOD_KEY)["price"].nunique().max()
        n = min(n, int(steps))
        given = {each: own for each, own in blocks_by_day(market, block_rows(rows, n)).items() if each in days}
    try:
        firm, has_bids = resolve_firm(ws, market, name), True
    except (UsageError, NoDataError):
        # A file with earlier days is all the history that is needed, so the exchange need not name the firm.
        if len(given) < 2:
            raise
        firm, has_bids = name, False
    seller = Seller(market, firm, market.zone(zone or setting_of(settings.zones, name, firm)))
    if has_bids:
        build_blocks(ws, seller, days, n, settings.price_taker_below)
    blocks = (read_blocks(ws, seller, days, n) if has_bids else {}) | given
    if costs:
        return seller, blocks, f"the cost file {costs.name}" + (f", merged into {n} blocks" if steps > n else "")
    if not blocks:
        raise NoDataError(f"{firm} offers nothing in zone {seller.zone} from {days}")
    if (latest := max(blocks)) == day:
        return seller, blocks, "the firm's own bids of that day"
    periods = np.array(market.same_times(day, latest)) - 1
    blocks[day] = DayBlocks(blocks[latest].prices[periods], blocks[latest].mw[periods])
    return seller, blocks, f"the firm's latest bids, of {latest}"


def _figures(offer: Offer) -> dict[str, Any]:
    problem = offer.problem
    profits, at_cost = offer.profits, problem.profits(problem.cost_based)
    return {
        "expected_profit": profits.mean(),
        "cost_based_profit": at_cost.mean(),
        "cvar": problem.cvar(profits),
        "cost_based_cvar": problem.cvar(at_cost),
        "cvar_level": problem.cvar_level,
        "expected_price": problem.response(offer.prices)[0].mean(),
        "cost_based_price": problem.response(problem.cost_based)[0].mean(),
        "gap": offer.gap,
        "gap_of_gain": offer.gap_of_gain,
        "status": offer.status.value,
        "profits": profits,
        "cost_based_profits": at_cost,
    }


def _offer_rows(offer: Offer) -> pd.DataFrame:
    period, block = np.nonzero(offer.problem.mw)
    columns = {"cost": offer.problem.cost, "price": offer.prices, "quantity_mw": offer.problem.mw}
    return pd.DataFrame({"period": period + 1, "block": block + 1} | {k: v[period, block] for k, v in columns.items()})


def make_offer(
    ws: Workspace,
    market: Market,
    firm: str,
    day: date,
    settings: OfferSettings | None = None,
    *,
    zone: str | None = None,
    costs: Path | None = None,
) -> tuple[StoredOffer, bool]:
    """One firm's offer for delivery on `day`, stored and written as CSV, and whether it had to be worked out.

    Costs and quantities come from the file `costs` or the one in the settings, else from the firm's bids of
    `day`, else from its latest bids. No rival's bid and no price of `day` is used.
    """
    settings = settings or ws.settings.offer
    if costs is None and (listed := setting_of(settings.costs, firm)):
        costs = ws.home / listed.expanduser()
    seller, blocks, blocks_from = _own_blocks(ws, market, firm, zone, day, settings, costs)
    own = blocks[day]
    shares = block_flexibility(settings.flexibility, own.mw.shape[1], all_free=costs is not None)
    history = OfferHistory.read(ws, seller, {each: blocks[each] for each in blocks if each < day}, DayRange.of(day))
    key = dict(zip(_KEY, (seller.firm, seller.zone, float(shares.max()), float(settings.risk_weight)), strict=True))
    numbers = np.column_stack([own.prices, own.mw, history.context_on(day)])
    options = settings.model_dump(exclude={"firms", "costs", "zones"})
    inputs = digest(history.digest(settings), hashlib.sha256(numbers.tobytes()).hexdigest(), options, blocks_from)

    stored = _read_offers(ws, market, [day], inputs=inputs, status=SolveStatus.OPTIMAL.value, **key)
    if is_new := not stored:
        model = history.model(ws, settings)
        problem = history.problem(model, day, own, shares, settings)
        offer = solve(problem, settings.solver, settings.gap, settings.time_limit_seconds, market.tick)
        warnings = [*history.notes, *model.warnings([offer])]
        if (age := (day - history.last_trained).days) > _STALE_DAYS:
            warnings.append(f"The firm's latest earlier bids are {age} days old. A cost file can give newer ones.")
        if offer.status != SolveStatus.OPTIMAL:
            warnings.append(f"The solver stopped early ({offer.status}), with a gap of {100 * offer.gap:.3g} %.")
        run = _figures(offer) | asdict(model.scores) | key | {"delivery_date": day, "inputs": inputs}
        run |= {"solver": settings.solver, "blocks_from": blocks_from, "training_days": model.days}
        run |= {"block_flexibility": shares, "warnings": warnings, "made_at": ws.timestamp()}
        with ws.warehouse.writing() as session:
            session.replace(OFFER_RUNS, market.name, [day], pd.DataFrame([run]), **key)
            session.replace(
                OFFER_BLOCKS, market.name, [day], _offer_rows(offer).assign(delivery_date=day, **key), **key
            )
        stored = _read_offers(ws, market, [day], **key)
    write_csv(stored[0].table, stored[0].path(ws))
    return stored[0], is_new


def make_offers(ws: Workspace, market: Market, day: date) -> StageReport:
    """The offers for delivery on `day` of the firms that the settings list. One firm's failure spares the rest.

    In the demo market, the largest firm makes an offer if none is listed.
    """
    report = StageReport(STAGE)
    firms = [firm for name, own in ws.settings.offer.firms.items() if name.lower() == market.name for firm in own]
    if market.simulated and not firms:
        firms = [LARGEST_FIRM]
    fresh, faults = [], []
    for firm in firms:
        try:
            offer, is_new = make_offer(ws, market, firm, day)
        except NoDataError as error:
            report.notes.append(f"No offer for {firm}: {error}")
        except WarehouseError:
            raise
        except BidcurveError as error:
            faults.append(f"{firm}: {error}")
        else:
            fresh.append(is_new)
            report.notes += [f"{firm}: {warning}" for warning in offer.warnings if is_new]
    if fresh:
        (report.stored if any(fresh) else report.unchanged).append(day)
    if faults:
        report.failures.append(Failure(day, "; ".join(faults)))
        record_failures(ws, market, STAGE, report.failures)
    elif fresh:
        with ws.warehouse.writing() as session:
            record_done(ws, session, market, STAGE, {day: digest(*firms)}, ws.settings.offer.digest())
    return report
