"""The series that a table holds, and which of them to load."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from bidcurve.arrays import Ints
from bidcurve.errors import SourceError
from bidcurve.markets import Market
from bidcurve.sources.format import WrongFileError
from bidcurve.sources.numbers import is_missing
from bidcurve.sources.table.areas import areas_of
from bidcurve.sources.table.clock import Findings
from bidcurve.sources.table.grid import Grid
from bidcurve.sources.table.issue_columns import ISSUED
from bidcurve.sources.table.roles import Columns, flag
from bidcurve.sources.table.series import GIVEN, MW, Meaning, is_bare, marked_if_late, marked_if_measured, meaning_of
from bidcurve.sources.table.units import Unit
from bidcurve.sources.table.words import words
from bidcurve.sources.table.zones import Zones
from bidcurve.sources.text import fold

OTHER_AREA = "of another market"
PRICE_FORECAST = "a price forecast, issued before the auction closed"


@dataclass(frozen=True)
class Series:
    """The rows of one column that hold one thing for one zone."""

    column: str
    #: What the user knows it by: its header, or its name in a long table.
    label: str
    meaning: Meaning
    rows: Ints
    #: Whether it is written as the table `drivers` holds it, with nothing to interpret.
    is_tidy: bool
    zones: tuple[str, ...] = ()


def labels_of(grid: Grid, columns: Columns, role: str) -> tuple[list[str], Ints]:
    """The distinct texts of the column with this role, and each row's place among them."""
    if role not in columns.keys:
        return [""], np.zeros(len(grid.cells), np.int64)
    column = grid.cells.columns[columns.keys[role]]
    texts = [" ".join(text.split()) for text in column.values.to_pylist()]
    first = {text: at for at, text in reversed(list(enumerate(texts)))}
    return texts, np.array([first[text] for text in texts])[column.codes]


def _spelt_out(grid: Grid, columns: Columns, column: str, name: str, unit: str) -> Meaning | None:
    """A driver in one of bidcurve's own layouts, whose name is taken as it stands."""
    header = fold(column)
    if header == "value_mw" and name:
        return Meaning(name, Unit(unit) if unit not in ("", "MW") else MW)
    is_plain = {fold(columns.keys.get(role, "")).replace("_", "") for role in ("date", "period", "zone")}
    if is_plain == {"deliverydate", "period", "zone"} and header.endswith("_mw") and header != "volume_mw":
        return Meaning(header.removesuffix("_mw"), MW)
    return None


def value_columns(grid: Grid, columns: Columns, market: Market) -> list[str]:
    """In a long table that has a column such as `value`, the other numbers are only codes."""
    if "name" not in columns.keys:
        return columns.values
    return [
        name for name in columns.values if name in columns.given or is_bare(grid.text(name), market)
    ] or columns.values


def _all_series(grid: Grid, columns: Columns, market: Market, areas: list[str]) -> list[Series]:
    (names, name_at), (units, unit_at), (currencies, currency_at), (_, zone_at) = (
        labels_of(grid, columns, role) for role in ("name", "unit", "currency", "zone")
    )
    # A row without a value often lacks its unit too, and still belongs to its series.
    blank = {"unit": np.array(units)[unit_at] == "", "currency": np.array(currencies)[currency_at] == ""}
    keys = pd.DataFrame({"name": name_at, "area": pd.factorize(np.array(areas))[0][zone_at]})
    for role, at in (("unit", unit_at), ("currency", currency_at)):
        by_series = pd.Series(at).mask(blank[role]).groupby([keys["name"], keys["area"]])
        keys[role] = np.where(blank[role], by_series.transform("first").fillna(pd.Series(at)), at).astype(int)
    found, holders = [], value_columns(grid, columns, market)
    for (name, _, unit, currency), rows in keys.groupby(list(keys), sort=False).indices.items():
        for column in holders:
            given = columns.given.get(names[name]) or columns.given.get(column)
            header, said = ("", None) if given == "value" else (grid.text(column), given)
            text = " ".join((names[name], header, units[unit], currencies[currency]))
            tidy = None if said else _spelt_out(grid, columns, column, names[name], units[unit])
            meaning = tidy or meaning_of(text, said, grid.context, market)
            # However the series came by its name, its own header still says whether it was measured.
            meaning = marked_if_measured(meaning, words(f"{names[name]} {grid.text(column)}"))
            meaning = marked_if_late(meaning, grid.cells.settings.late or ())
            label = column if not names[name] else names[name] if len(holders) == 1 else f"{names[name]}, {column}"
            if area := areas[zone_at[rows[0]]]:
                meaning = replace(meaning, area=meaning.area or area)
            found.append(Series(column, label, meaning, rows, tidy is not None))
    return found


def _filled_rows(grid: Grid, series: Series) -> Ints:
    column = grid.cells.columns[series.column]
    return series.rows[~is_missing(column.values)[column.codes[series.rows]]]


def _distinct_drivers(rivals: list[Series], left_out: dict[str, str]) -> list[Series]:
    """Drivers that claim one name get their headers as names, but for one that the user named."""
    named = [each for each in rivals if each.meaning.merit == GIVEN]
    keeps = rivals if len(rivals) == 1 else named if len(named) == 1 else []
    names = {each.meaning.name for each in keeps}
    chosen = list(keeps)
    for each in (each for each in rivals if not any(each is kept for kept in keeps)):
        if (name := fold(each.label)) in names:
            left_out[each.label] = f"another series is the driver {name}"
        else:
            chosen.append(replace(each, meaning=replace(each.meaning, name=name)))
        names.add(name)
    return chosen


def _best_price(grid: Grid, rivals: list[Series], market: Market, left_out: dict[str, str]) -> list[Series]:
    best = max(series.meaning.merit for series in rivals)
    top = [series for series in rivals if series.meaning.merit == best]
    first = top[0]
    # Where a zone was renamed, one column ends and the next begins.
    filled = [replace(each, rows=_filled_rows(grid, each)) for each in top]
    rows = np.concatenate([each.rows for each in filled])
    takes_turns = len({each.column for each in top}) == len(top) > 1 and len(np.unique(rows)) == len(rows)
    if len(top) > 1 and not takes_turns:
        raise grid.error(
            f"{first.label!r} and {top[1].label!r} could both be the price of {first.zones[0]}: "
            f"choose one, as in {flag('price', first.label)}"
        )
    if (unit := first.meaning.unit) and not unit.in_currency_of(market) and best < GIVEN:
        raise grid.error(
            f"{first.label!r} is in {unit}, and the {market.name} market's prices are in {market.price_unit}. Set the "
            f"market's price_unit, or to take the numbers as they are pass {flag('price', first.label)}"
        )
    left_out |= {each.label: f"{first.label!r} is the price" for each in rivals if each.label != first.label}
    return filled if takes_turns else [first]


def _settled(grid: Grid, rivals: list[Series], market: Market, left_out: dict[str, str]) -> list[Series]:
    """What to load of the series that claim one name in one zone."""
    if len(rivals) > len({(series.label, series.meaning.unit) for series in rivals}) == 1:
        # The same series twice, as when two labels mean one zone. Its rows are compared as one.
        rivals = [replace(rivals[0], rows=np.unique(np.concatenate([series.rows for series in rivals])))]
    if rivals[0].meaning.is_price:
        return _best_price(grid, rivals, market, left_out)
    if len({series.label for series in rivals}) < len(rivals):
        raise grid.error(f"{rivals[0].label!r} is given in several units for {rivals[0].zones[0]}: expected one")
    return _distinct_drivers(rivals, left_out)


def _settled_for_neighbour(grid: Grid, rivals: list[Series], market: Market, findings: Findings) -> list[Series]:
    """Choose among a neighbour's series like `_settled`. A doubt leaves them out, and never stops the table."""
    first = rivals[0]
    units = [each.meaning.unit for each in rivals if each.meaning.merit < GIVEN]
    if first.meaning.is_price and sum(bool(unit and not unit.in_currency_of(market)) for unit in units) == len(rivals):
        findings.notes.append(
            f"left out the price of the neighbour {first.zones[0]}: it is in {units[0]}, and the {market.name} "
            f"market's prices are in {market.price_unit}"
        )
        return []
    try:
        return _settled(grid, rivals, market, {})
    except SourceError as error:
        findings.notes.append(f"left out a series of the neighbour {first.zones[0]}: {error.cause}")
        return []


def choose_series(
    grid: Grid, columns: Columns, market: Market, findings: Findings, precedes_auction: Callable[[Ints], bool]
) -> tuple[list[Series], dict[str, str]]:
    """The series to load, and why each of the others is left out.

    `precedes_auction` says whether any of some rows was issued before its auction closed.
    """
    labelled = [areas_of(market).of_label(text) for text in labels_of(grid, columns, "zone")[0]]
    found = _all_series(grid, columns, market, labelled)
    # ENTSO-E's old portal names the zone in a header of its own, with nothing below it.
    missing = {name: is_missing(grid.cells.columns[name].values) for name in {each.column for each in found}}
    headed = {each.meaning.area for each in found if each.meaning.area and missing[each.column].all()}
    filled = [
        each for each in found if not missing[each.column][grid.cells.columns[each.column].codes[each.rows]].all()
    ]
    left_out = {each.label: each.meaning.why_left_out for each in filled if not each.meaning.name}
    wanted = [each for each in filled if each.meaning.name]
    if ISSUED in columns.keys:
        forecasts = {
            each.label for each in wanted if each.meaning.is_price and precedes_auction(_filled_rows(grid, each))
        }
        left_out |= dict.fromkeys(sorted(forecasts), PRICE_FORECAST)
        wanted = [each for each in wanted if each.label not in forecasts]
    whole = headed.pop() if len(headed) == 1 and not any(each.meaning.area for each in wanted) else None
    if not wanted and any(each.meaning.name for each in found) and not left_out:
        raise grid.error("every value is missing")
    named = frozenset(filter(None, [whole, *(each.meaning.area for each in wanted)]))
    zones = Zones(grid, market, named, market.neighbours)
    if "zone" in columns.keys and wanted:
        zones.check_labels(columns.keys["zone"], labelled, findings)

    rivals: dict[tuple[str, str], list[Series]] = defaultdict(list)
    lacks_zone = False
    for series in wanted:
        meaning, area = series.meaning, series.meaning.area or whole
        own = zones.own(area) if area else zones.implied()
        is_power = meaning.unit is not None and (meaning.unit.is_power or meaning.unit.is_energy)
        if not area and not own and not meaning.is_price and not is_power:
            own = market.zones
        if not own and area not in labelled:
            left_out[series.label] = OTHER_AREA if area else "it names no zone: pass --zone"
        if not own and not area and meaning.is_price:
            raise zones.unsaid()
        lacks_zone |= not own and not area
        for zone in own:
            rivals[zone, meaning.name].append(replace(series, zones=(zone,)))
    if wanted and not rivals:
        raise zones.unsaid() if lacks_zone else zones.foreign()
    ours = [each for (zone, _), each in rivals.items() if zone not in market.neighbours]
    theirs = [each for (zone, _), each in rivals.items() if zone in market.neighbours]
    chosen = [series for each in ours for series in _settled(grid, each, market, left_out)]
    chosen += [series for each in theirs for series in _settled_for_neighbour(grid, each, market, findings)]
    if theirs and not chosen:
        raise WrongFileError(grid.cells.file, None, findings.notes[-1])
    used = {series.label for series in chosen}
    return chosen, {label: why for label, why in left_out.items() if label not in used}
