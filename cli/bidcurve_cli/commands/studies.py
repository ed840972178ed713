"""Comparisons of curves, and the papers' studies on your own data."""

from datetime import date
from typing import Annotated, Literal

import typer

from bidcurve.days import DayRange
from bidcurve.wording import counted
from bidcurve_cli.options import (
    Day,
    First,
    Last,
    MarketName,
    OptionalFirst,
    OptionalLast,
    OptionalPeriod,
    Zone,
    day_option,
    open_market,
)
from bidcurve_cli.output import say, show_table

app = typer.Typer()
study = typer.Typer(no_args_is_help=True, help="Rerun a paper's study on your own data.")
app.add_typer(study, name="study", rich_help_panel="Analysis")


@app.command(rich_help_panel="Analysis")
def curve(
    ctx: typer.Context,
    market: MarketName,
    first: First,
    last: OptionalLast = None,
    side: Annotated[Literal["sell", "buy"], typer.Option(help="Supply or demand.")] = "sell",
    period: OptionalPeriod = None,
    zone: Zone = None,
    against_first: Annotated[date | None, day_option("--against-from", "The first day to subtract.")] = None,
    against_last: Annotated[date | None, day_option("--against-to", "The last day to subtract.")] = None,
    against_period: Annotated[int | None, typer.Option(metavar="N", help="The period to subtract.")] = None,
) -> None:
    """The mean curve of some days, or its difference from that of other days or periods."""
    import pandas as pd

    from bidcurve.curves import Side
    from bidcurve.queries.mean_curves import curve_difference, mean_curve

    if against_last and not against_first:
        raise typer.BadParameter("--against-to needs --against-from")
    ws, chosen = open_market(ctx, market)
    days = DayRange(first, last or first)
    mean = mean_curve(ws, chosen, days, Side(side), zone, period)
    if against_first is None and against_period is None:
        show_table(pd.DataFrame({"price": mean.prices, "quantity_mw": mean.quantities.round(6)}))
        return
    others = DayRange(against_first, against_last or against_first) if against_first else days
    other_period = period if against_period is None else against_period
    show_table(curve_difference(mean, mean_curve(ws, chosen, others, Side(side), zone, other_period)))


@app.command(rich_help_panel="Analysis")
def two_zone(
    ctx: typer.Context,
    market: MarketName,
    day: Day,
    capacity: Annotated[list[float], typer.Option(metavar="MW", min=0, help="The interconnector. Repeat to compare.")],
    model: Annotated[Literal["linx", "logx"], typer.Option(help="The form of the fitted curves.")] = "logx",
) -> None:
    """Prices and flow on two zones' fitted curves, for an interconnector of your choice."""
    from bidcurve.fitting.equilibrium import NO_FIT
    from bidcurve.queries.two_zones import two_zone_equilibria
    from bidcurve_cli.prices import to_tick

    ws, chosen = open_market(ctx, market)
    rows = two_zone_equilibria(ws, chosen, day, capacity, model)
    show_table(to_tick(chosen, rows, [f"price_{zone}" for zone in chosen.zones]))
    if unfitted := rows.loc[rows["status"] == NO_FIT, "period"].nunique():
        say(
            f"In {counted(unfitted, 'period')}, a zone's own supply or demand has too few steps to be fitted.", "yellow"
        )


@study.command()
def encodings(
    ctx: typer.Context, market: MarketName, first: OptionalFirst = None, last: OptionalLast = None, zone: Zone = None
) -> None:
    """The EOC against the X-model's interpolation and linear hinges (Mestre et al., Table 3)."""
    from bidcurve.queries.lookup import curve_days
    from bidcurve.queries.studies import study_encodings

    ws, chosen = open_market(ctx, market)
    table, (low, high) = study_encodings(ws, chosen, curve_days(ws, chosen, first, last), zone)
    say(f"Errors in MW, at prices from {low:g} to {high:g} {chosen.price_unit}.")
    show_table(table)


@study.command()
def nodes(ctx: typer.Context, market: MarketName, first: First, last: Last) -> None:
    """Approximation error by node method, refitted monthly on earlier days (Alonso and Li, Table 1)."""
    from bidcurve.queries.studies import study_nodes

    ws, chosen = open_market(ctx, market)
    show_table(study_nodes(ws, chosen, DayRange(first, last)), decimals=4)


@study.command()
def entrant(
    ctx: typer.Context,
    market: MarketName,
    first: First,
    last: Last,
    mw: Annotated[float, typer.Option("--mw", help="What the entrant sells in every period.")] = 500,
    zone: Zone = None,
) -> None:
    """Backtest residual demand forecasts on a new entrant's price error (Vazquez et al., section 4.2)."""
    from bidcurve.queries.lookup import curve_days
    from bidcurve.stages.forecast.entrant_study import backtest_residual_demand

    ws, chosen = open_market(ctx, market)
    show_table(backtest_residual_demand(ws, chosen, curve_days(ws, chosen, first, last), mw, zone))
