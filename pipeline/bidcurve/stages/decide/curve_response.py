"""From a firm's own offers and the public curves to its offering problem against residual demand."""

from __future__ import annotations

from dataclasses import dataclass, field
from datetime import date

import numpy as np
import pandas as pd

from bidcurve.curves import CurveBatch, Side, effective_bids
from bidcurve.errors import NoDataError
from bidcurve.offering.analogues import clock_hours
from bidcurve.offering.curve_problem import CurveProblem
from bidcurve.offering.firm_scenarios import FirmAuctions, blur_width, blurred, firm_scenarios
from bidcurve.queries.firms import with_firms
from bidcurve.runtime.workspace import Workspace
from bidcurve.settings.offer import OfferSettings
from bidcurve.stages.decide import outlook
from bidcurve.stages.decide.blocks import Seller, at_cost
from bidcurve.stages.decide.own_offer import OwnOffer, supply_curves
from bidcurve.warehouse.tables.sources import BID_ROWS, UNITS


@dataclass(frozen=True, eq=False)
class CurveResponse:
    """The problems of one seller. What is read of a day is read once."""

    ws: Workspace
    seller: Seller
    settings: OfferSettings
    _bids: dict[date, tuple[pd.DataFrame, pd.DataFrame]] = field(default_factory=dict)
    _past: dict[date, FirmAuctions] = field(default_factory=dict)

    def _own_bids(self, day: date) -> tuple[pd.DataFrame, pd.DataFrame]:
        """The firm's offered and effective sales."""
        if day not in self._bids:
            market = self.seller.market.name
            with self.ws.warehouse.reading() as session:
                bids, units = session.read(BID_ROWS, market, [day], side=Side.SELL.value), session.read(UNITS, market)
            bids = self.seller.in_zone(bids)
            # Naming each bidder once is much quicker than naming each bid.
            bidders = bids[["unit", "firm"]].drop_duplicates().assign(quantity_mw=1.0)
            named = with_firms(self.ws, bidders.assign(stated=bidders["firm"]), units)
            ours = named[self.seller.owns(named)]

            def own(rows: pd.DataFrame) -> pd.DataFrame:
                rows = with_firms(
                    self.ws, rows[rows["unit"].isin(ours["unit"]) | rows["firm"].isin(ours["stated"].dropna())], units
                )
                return rows[self.seller.owns(rows)]

            offered = own(bids[bids["status"] == "offered"])
            self._bids[day] = offered, own(effective_bids(bids)) if len(offered) else offered
        return self._bids[day]

    def _at_cost(self, rows: pd.DataFrame, day: date) -> CurveBatch:
        return supply_curves(at_cost(rows, self.settings.price_taker_below), self.seller.market.n_periods(day))

    def _supply(self, own: OwnOffer) -> CurveBatch:
        """The day's offer in full detail."""
        if own.costs:
            return own.costs[own.day]
        periods = np.array(self.seller.market.same_times(own.day, own.source_day)) - 1
        return self._at_cost(self._own_bids(own.source_day)[0], own.source_day).take(periods)

    def _with_named_bids(self, day: date) -> FirmAuctions:
        if day not in self._past:
            market, (offered, effective) = self.seller.market, self._own_bids(day)
            auctions, price = outlook.cleared_auctions(self.ws, market, self.seller.zone, day)
            periods = auctions.keys["period"].to_numpy(np.int64) - 1
            own = list(supply_curves(effective, market.n_periods(day)).take(periods))
            self._past[day] = FirmAuctions(
                outlook.past_auctions(market, day, auctions, price, own),
                self._at_cost(offered, day).take(periods),
                self._at_cost(effective, day).take(periods),
            )
        return self._past[day]

    def _with_estimate(self, day: date, supply: CurveBatch, blur: float) -> FirmAuctions:
        """A day whose bids do not name the firm, on which it offered about `supply`."""
        auctions, price = outlook.cleared_auctions(self.ws, self.seller.market, self.seller.zone, day)
        supply = supply.take(auctions.keys["period"].to_numpy(np.int64) - 1)
        own = [blurred(curve, blur) for curve in supply]
        return FirmAuctions(outlook.past_auctions(self.seller.market, day, auctions, price, own), supply, supply)

    def problem(self, own: OwnOffer) -> tuple[CurveProblem, list[date], list[str]]:
        """The day's problem with every block at cost, the days whose curves it draws on, and reasons to distrust it."""
        ws, market, zone, day, settings = self.ws, self.seller.market, self.seller.zone, own.day, self.settings
        days = outlook.curve_days(ws, market, day, zone)
        if not days:
            raise NoDataError(
                f"the curves response for {day} needs curves of zone {zone} from the {outlook.OLDEST_CURVE_DAYS} days "
                f"up to {market.last_known_bids(day)}. Load them with `bidcurve run`, or use `--response network`"
            )
        prices, supply = outlook.forecast_prices(ws, market, zone, day, settings.scenarios), self._supply(own)
        blur, parts, unknown = blur_width(prices), [], 0
        named = [each for each in days if own.named and len(self._own_bids(each)[0])]
        for each in days:
            if each in named:
                parts.append(self._with_named_bids(each))
            elif each in own.costs:
                parts.append(self._with_estimate(each, own.costs[each], blur))
            else:
                unknown += 1
                parts.append(self._with_estimate(each, supply.take(np.array(market.same_times(each, day)) - 1), blur))
        # Today's offer is compared only with earlier ones of its kind. Bids that are carried over are no news.
        alike = own.costs.keys() - set(named) if own.costs else named if own.source_day == day else []
        residual, standing = firm_scenarios(
            FirmAuctions.joined(parts),
            supply,
            own.blocks,
            prices,
            clock_hours(market, day),
            [each.toordinal() for each in days if each in alike],
            blur if own.costs else 0.0,
        )
        warnings = [*outlook.forecast_warnings(ws, market, zone, day), *outlook.curve_warnings(market, day, days)]
        if unknown:
            warnings.append(
                f"What the firm offered on {unknown} of the {len(days)} days of curves is not known. It is taken to "
                "have offered the same as now, with nothing withdrawn. Earlier days in a cost file would replace that."
            )
        cost, money = own.blocks.prices, market.period_hours(day) * market.money_per_mwh
        risk = settings.risk_weight, settings.cvar_level
        return (
            CurveProblem(residual, standing, cost, own.blocks.mw, cost, cost, market.tick, *risk, money),
            days,
            warnings,
        )
