"""What the stored bids and offers earned, against what was predicted and what perfect foresight would have earned."""

from __future__ import annotations

import pandas as pd
import plotly.graph_objects as go

from bidcurve.days import ALL_DAYS, DayRange, name_days
from bidcurve.errors import NoDataError
from bidcurve.markets import Market
from bidcurve.queries.freshness import Freshness
from bidcurve.queries.settlements import (
    bidder_names,
    read_settlements,
    settlement_notes,
    settlement_totals,
    waiting_days,
)
from bidcurve.report.figures import BLUE, GREY, ORANGE, figure
from bidcurve.report.parts import Chart, Listing, Panel
from bidcurve.runtime.workspace import Workspace

_DAYS_COVERED, _DAYS_LISTED, _MOST_CHARTS = 366, 7, 6
_PROFITS = {
    "predicted_profit": ("Predicted", "z,.0f"),
    "realised_profit": ("Earned", "z,.0f"),
    "perfect_profit": ("Perfect foresight", "z,.0f"),
}
_TOTALS = {
    "bidder": ("Plant or firm", ""),
    "days": ("Days", ",.0f"),
    "days_before_close": ("Made before the close", ",.0f"),
    **_PROFITS,
    "share_of_perfect": ("Share of perfect", "z.1%"),
}
_AT_COST = {"cost_based_profit": ("Offering at cost", "z,.0f")}
_DAILY = {"delivery_date": ("Day", ""), "bidder": ("Plant or firm", ""), "made": ("Made", ""), **_PROFITS}


def _chart(market: Market, rows: pd.DataFrame) -> go.Figure:
    chart = figure("Delivery day", f"The day's profit ({market.currency})", hovermode="x unified")
    days = list(rows["delivery_date"].dt.strftime("%Y-%m-%d"))
    chart.add_bar(x=days, y=rows["realised_profit"].round().tolist(), name="Earned", marker_color=BLUE)
    for column, colour, symbol in (("predicted_profit", ORANGE, "circle"), ("perfect_profit", GREY, "diamond")):
        marker = {"color": colour, "symbol": symbol, "size": 9 if len(rows) < 40 else 4}
        chart.add_scatter(
            x=days, y=rows[column].round().tolist(), name=_PROFITS[column][0], mode="markers", marker=marker
        )
    return chart.update_xaxes(type="category" if len(rows) < 8 else "date")


def settlement(ws: Workspace, market: Market) -> dict[str, Panel]:
    state = Freshness(ws, market)
    rows, waiting = read_settlements(state, ALL_DAYS), waiting_days(state, ALL_DAYS)
    unsettled = state.out_of_date("settlements")
    missing = [
        f"The decisions for {name_days(unsettled)} are yet to be settled: `bidcurve settle --market {market.name}`."
    ]
    if rows.empty:
        reasons = [*missing * bool(unsettled), *settlement_notes(rows, waiting)]
        raise NoDataError(" ".join(reasons) or "No storage plan or offer is stored, so there is nothing to settle.")
    days = rows["delivery_date"].dt.date
    rows = rows[days >= DayRange.ending(days.max(), _DAYS_COVERED).first]
    totals = settlement_totals(rows).sort_values("days", ascending=False, kind="stable")
    made = rows["made_before_close"].map({True: "before the close", False: "afterwards"})
    rows = rows.assign(bidder=bidder_names(rows), made=made)
    latest = rows[rows["delivery_date"].isin(rows["delivery_date"].unique()[-_DAYS_LISTED:])]
    charts = [
        Chart(bidder, _chart(market, rows[rows["bidder"] == bidder]), wide=len(totals) == 1)
        for bidder in totals["bidder"][:_MOST_CHARTS]
    ]
    panel = Panel(
        f"The stored bids and offers for {DayRange.spanning(rows['delivery_date'].dt.date)}, cleared against the real "
        f"auctions. Profits are in {market.currency}.",
        items=[
            Listing("Totals", totals, _TOTALS | (_AT_COST if totals["cost_based_profit"].notna().any() else {})),
            *charts,
            Listing("The latest days", latest.sort_values("delivery_date", ascending=False, kind="stable"), _DAILY),
        ],
        notes=settlement_notes(rows, waiting),
        missing=missing * bool(unsettled),
        footnote=(
            "These are replays, not an exchange's statement. Perfect foresight knows the day's auctions, and keeps to "
            "the same plant and levels, or to the same flexibility. A firm's share is that of the gain over offering "
            "at cost."
        ),
    )
    return {"": panel}
