"""`storage` and `storage-study`."""

from __future__ import annotations

import sys
from datetime import date
from typing import TYPE_CHECKING, Annotated, Any

import typer

from bidcurve.days import DayRange
from bidcurve.errors import NoDataError, UsageError
from bidcurve_cli.notes import warn
from bidcurve_cli.options import First, Last, MarketName, Zone, day_option, open_market
from bidcurve_cli.output import say, show_table
from bidcurve_cli.setting_flags import numbers, with_flags
from bidcurve_cli.starts import with_starts

if TYPE_CHECKING:
    import pandas as pd

    from bidcurve.markets import Market
    from bidcurve.runtime.workspace import Workspace
    from bidcurve.settings.storage import Plant, StorageSettings

app = typer.Typer()

#: What each value of `storage_plans.start_from` means.
_START_FROM = {
    "given": "as given for this day",
    "replay": "as its last bids left it",
    "plan": "as its last plan ends",
    "default": "by default",
}


def _number(flag: str, metavar: str, help: str, default: str | bool = False) -> Any:
    return typer.Option(flag, metavar=metavar, help=help, show_default=default)


Mw = Annotated[float | None, _number("--mw", "MW", "The most that the plant can sell.")]
Mwh = Annotated[float | None, _number("--mwh", "MWH", "The energy that its store holds.")]
Efficiency = Annotated[
    float | None, _number("--efficiency", "SHARE", "The share of the energy bought that can be sold again.", "0.85")
]
ChargeMw = Annotated[float | None, _number("--charge-mw", "MW", "The most that it can buy.", "--mw")]
CycleCost = Annotated[float | None, _number("--cycle-cost", "MONEY", "The cost in wear of one full cycle.", "0")]
StartMwh = Annotated[
    float | None,
    _number("--start-mwh", "MWH", "The energy in store at the start.", "0, or with auto what the last day left"),
]
EndMwh = Annotated[
    str | None,
    _number(
        "--end-mwh",
        "MWH|auto",
        "The energy in store when a day ends. With auto, the week's forecast chooses it.",
        "--start-mwh",
    ),
]
MaxCycles = Annotated[
    float | None, _number("--max-cycles", "N", "How many times a day the store may release all that it holds.")
]
PlantName = Annotated[
    str | None, typer.Option("--plant", metavar="NAME", help="A plant of bidcurve.toml, or a name for this one.")
]
LimitPrices = Annotated[
    bool | None,
    typer.Option("--limit-prices/--no-limit-prices", help="Whether bids may have a limit price.", show_default="on"),
]
Penalty = Annotated[
    float | None,
    _number("--imbalance-penalty", "SHARE", "The fine on each MWh missed, as a share of the price.", "0.3"),
]


def _plant(ws: Workspace, market: Market, name: str | None, **flags: object) -> tuple[str, Plant]:
    """The plant's name and figures: those of the flags, over those in the settings."""
    from bidcurve.settings.storage import Plant
    from bidcurve.stages.decide.storage import configured_plants

    listed = configured_plants(ws, market)
    known = next((each for each in listed if name and each.casefold() == name.casefold()), None)
    if known:
        return known, with_flags(listed[known], **flags)
    if flags["mw"] is None or flags["mwh"] is None:
        choice = f"one of {', '.join(map(repr, listed))}" if listed else "a plant that bidcurve.toml lists"
        raise UsageError(f"expected both --mw and --mwh, or --plant with {choice}")
    plant = with_flags(Plant(market=market.name, mw=1, mwh=1), **flags)
    return name or f"{plant.mw:g} MW {plant.mwh:g} MWh {market.zone(plant.zone)}", plant


def _is_trial(ws: Workspace, market: Market, name: str, plant: Plant, settings: StorageSettings) -> bool:
    """Return whether flags have changed a listed plant. Giving the level of a store that carries it is no change."""
    if not (listed := ws.settings.plants_in(market).get(name)):
        return False
    ignored = {"start_mwh"} if listed.end_mwh == "auto" else set()
    return plant.model_dump(exclude=ignored) != listed.model_dump(exclude=ignored) or (
        settings.model_dump() != ws.settings.storage.model_dump()
    )


def _shown(market: Market, day: date, rows: pd.DataFrame) -> pd.DataFrame:
    """A terminal has room only for the clock time at which a period starts. A pipe gets start and end in full."""
    return with_starts(market, day, rows.drop(columns=["start", "end"])) if sys.stdout.isatty() else rows


@app.command(rich_help_panel="Offers")
def storage(
    ctx: typer.Context,
    market: MarketName,
    day: Annotated[date | None, day_option("--date", "The delivery day. By default, the next auction's.")] = None,
    mw: Mw = None,
    mwh: Mwh = None,
    efficiency: Efficiency = None,
    charge_mw: ChargeMw = None,
    cycle_cost: CycleCost = None,
    start_mwh: StartMwh = None,
    end_mwh: EndMwh = None,
    max_cycles: MaxCycles = None,
    zone: Zone = None,
    plant: PlantName = None,
    limit_prices: LimitPrices = None,
    imbalance_penalty: Penalty = None,
    bids: Annotated[bool, typer.Option("--bids", help="Print the bids instead of the plan.")] = False,
) -> None:
    """Print a battery's or pumped plant's plan for one day, store it, and write it and its bids as CSV."""
    from bidcurve.offering.remit import REMIT
    from bidcurve.queries.lookup import next_auction
    from bidcurve.queries.storage import stored_plans
    from bidcurve.stages.decide.storage import plan_plant
    from bidcurve.stages.decide.storage_start import replacement_warnings

    ws, found = open_market(ctx, market)
    power = {"mw": mw, "charge_mw": charge_mw, "efficiency": efficiency, "cycle_cost": cycle_cost, "zone": zone}
    name, chosen = _plant(
        ws, found, plant, mwh=mwh, start_mwh=start_mwh, end_mwh=end_mwh, max_cycles=max_cycles, **power
    )
    settings = with_flags(ws.settings.storage, limit_prices=limit_prices, imbalance_penalty=imbalance_penalty)
    if not (day := day or next_auction(ws, found)):
        raise NoDataError(f"{found.name} has no bids or prices. Load them with `bidcurve run --market {found.name}`")
    old = next(iter(stored_plans(ws, found, day, plant=name)), None)
    made = plan_plant(ws, found, name, chosen, day, settings, start_mwh)
    row, unit = made.summary, found.price_unit
    if not bids:
        show_table(_shown(found, day, made.periods), f"{name}: the plan for {day}, with prices in {unit}", decimals=2)
    if bids or sys.stdout.isatty():
        show_table(_shown(found, day, made.bids), f"{name}: the bids for {day}, with limits in {unit}", decimals=6)
    say(
        f"Predicted profit {row['expected_profit']:,.0f} {found.currency}, after {row['imbalance_mwh']:,.1f} MWh of "
        f"expected imbalance. {100 * (row['profits'] < 0).mean():.0f} % of the scenarios lose money."
    )
    if row["carries_level"]:
        say(
            f"The store starts at {row['start_mwh']:,.1f} MWh, {_START_FROM[row['start_from']]}, and is planned to end "
            f"at {row['end_mwh']:,.1f}. The profit is the day's cash, without the worth of that change."
        )
    warn([*row["warnings"], *replacement_warnings(ws, old, made, _is_trial(ws, found, name, chosen, settings))])
    say(REMIT, "yellow")
    say(f"The plan is written to {made.path(ws, 'plan')}, and its {len(made.bids)} bids to {made.path(ws, 'bids')}")


@app.command("storage-study", rich_help_panel="Offers")
def storage_study(
    ctx: typer.Context,
    market: MarketName,
    first: First,
    last: Last,
    mw: Mw = None,
    mwh: Mwh = None,
    efficiency: Efficiency = None,
    charge_mw: ChargeMw = None,
    cycle_cost: CycleCost = None,
    start_mwh: StartMwh = None,
    end_mwh: EndMwh = None,
    max_cycles: MaxCycles = None,
    zone: Zone = None,
    plant: PlantName = None,
    limit_prices: LimitPrices = None,
    imbalance_penalty: Penalty = None,
    sizes: Annotated[
        str | None,
        typer.Option(metavar="MW,MW,...", help="Scale the plant to each, and print how the profit per MW falls."),
    ] = None,
) -> None:
    """Plan each day from what was known before it, and clear the bids against the real curves."""
    from bidcurve.export import write_csv
    from bidcurve.offering.remit import REMIT
    from bidcurve.queries.storage import file_stem
    from bidcurve.stages.decide.storage_study import PLANS, scaled, study_storage

    ws, found = open_market(ctx, market)
    power = {"mw": mw, "charge_mw": charge_mw, "efficiency": efficiency, "cycle_cost": cycle_cost, "zone": zone}
    name, chosen = _plant(
        ws, found, plant, mwh=mwh, start_mwh=start_mwh, end_mwh=end_mwh, max_cycles=max_cycles, **power
    )
    settings = with_flags(ws.settings.storage, limit_prices=limit_prices, imbalance_penalty=imbalance_penalty)
    plants = [chosen] if sizes is None else [scaled(chosen, size) for size in sorted(set(numbers("--sizes", sizes)))]
    study = study_storage(ws, found, plants, DayRange(first, last), settings)
    totals = study.sizes
    folder = ws.home / "offers" / f"storage-study_{found.name}_{first}_{last}_{file_stem(ws, found, name)}"
    write_csv(totals, folder / "sizes.csv")
    write_csv(study.days, folder / "days.csv")
    title = f"{name}, {study.days['delivery_date'].nunique()} days, in {found.currency}"
    changes_stock = bool(totals["stock_value"].any())
    if sizes is None:
        columns = ["plan", "predicted_profit", "realised_profit"] + ["stock_value"] * changes_stock
        show_table(totals.loc[totals["plan"].isin(PLANS), columns], title, 0)
        per_mw = totals.set_index("plan")["profit_per_mw"]
        say(
            f"Profit per MW: {per_mw['curves']:,.0f} {found.currency}. Knowing the curves, one owner would earn "
            f"{per_mw['perfect']:,.0f}, and competing owners {per_mw['competing']:,.0f}. "
            "--sizes shows how it falls as storage is added."
        )
    else:
        show_table(totals, title, decimals=2)
    if changes_stock:
        say("The profit per MW includes stock_value: the change in the store's level, valued at the mean price.")
    warn(study.warnings)
    say(REMIT, "yellow")
    say(f"The totals and the daily replay are in {folder}")
