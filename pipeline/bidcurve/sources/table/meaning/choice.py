"""Which of a table's series to load, and for which zones."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np

from bidcurve.arrays import Ints
from bidcurve.errors import SourceError
from bidcurve.markets import Market
from bidcurve.sources.format import WrongFileError
from bidcurve.sources.numbers import is_missing
from bidcurve.sources.table.layout.grid import Grid
from bidcurve.sources.table.meaning.all_series import all_series, filled_rows
from bidcurve.sources.table.meaning.areas import areas_of
from bidcurve.sources.table.meaning.labels import labels_of
from bidcurve.sources.table.meaning.price_choice import choose_price
from bidcurve.sources.table.meaning.price_rule import Evidence, implausibility, objection_to
from bidcurve.sources.table.meaning.series import ANOTHER_PRICE, NOT_UNDERSTOOD
from bidcurve.sources.table.meaning.series import Series as Series
from bidcurve.sources.table.meaning.zones import Zones
from bidcurve.sources.table.roles import Columns, flag
from bidcurve.sources.table.timing.clock import Findings
from bidcurve.sources.table.timing.issue_columns import ISSUED
from bidcurve.sources.text import fold

OTHER_AREA = "of another market"
PRICE_FORECAST = "a price forecast, issued before the auction closed"


@dataclass
class _Choice:
    grid: Grid
    columns: Columns
    market: Market
    findings: Findings
    #: Why each series that is not loaded is left out, by its label.
    left_out: dict[str, str] = field(default_factory=dict)
    not_understood: list[Series] = field(default_factory=list)

    def wanted(self, filled: list[Series], precedes_auction: Callable[[Ints], bool]) -> list[Series]:
        """Return the drivers, and the prices that are not known to be other prices."""
        grid, market, kept = self.grid, self.market, []
        for series in filled:
            why = series.meaning.why_left_out
            if series.meaning.is_price:
                objection = objection_to(series, grid, market)
                if objection and objection.evidence is Evidence.OTHER_PRICE:
                    why = objection.reason
                elif ISSUED in self.columns.keys and precedes_auction(filled_rows(grid, series)):
                    why = PRICE_FORECAST
            if why == NOT_UNDERSTOOD:
                self.not_understood.append(series)
            if why:
                self.left_out[series.label] = why
            else:
                kept.append(series)
        return [each for each in kept if self.left_out.get(each.label) != PRICE_FORECAST]

    def by_zone(self, wanted: list[Series], zones: Zones, whole: str | None, labelled: list[str]) -> list[list[Series]]:
        """Group the series that claim one name in one zone. `whole` is the area of a table that names it once."""
        grid, market = self.grid, self.market
        rivals: dict[tuple[str, str], list[Series]] = defaultdict(list)
        has_zoned_prices = any(each.meaning.is_price and each.meaning.area for each in wanted)
        lacks_zone = False
        for series in wanted:
            meaning, area = series.meaning, series.meaning.area or whole
            found = zones.own(area) if area else zones.implied()
            is_power = meaning.unit is not None and (meaning.unit.is_power or meaning.unit.is_energy)
            if not area and not found and not meaning.is_price and not is_power:
                found = market.zones
            if not found and area not in labelled:
                self.left_out[series.label] = OTHER_AREA if area else "it names no zone: pass --zone"
            if not found and not area and meaning.is_price:
                if not has_zoned_prices or not objection_to(series, grid, market):
                    raise zones.unsaid()
                self.left_out[series.label] = NOT_UNDERSTOOD
            lacks_zone |= not found and not area
            for zone in found:
                rivals[zone, meaning.name].append(replace(series, zones=(zone,)))
        if wanted and not rivals:
            raise zones.unsaid() if lacks_zone else zones.foreign()
        return list(rivals.values())

    def distinct_drivers(self, rivals: list[Series]) -> list[Series]:
        """Drivers that claim one name get their headers as names, but for one that the user named."""
        named = [each for each in rivals if each.meaning.is_given]
        if len(named) > 1:
            raise self.grid.error(
                f"{named[0].label!r} and {named[1].label!r} are both given as the driver {named[0].meaning.name} of "
                f"{named[0].zones[0]}: give each a name of its own"
            )
        keeps = rivals if len(rivals) == 1 else named
        names = {each.meaning.name for each in keeps}
        chosen = list(keeps)
        for each in (each for each in rivals if not any(each is kept for kept in keeps)):
            if (name := fold(each.label)) in names:
                self.left_out[each.label] = f"another series is the driver {name}"
            else:
                chosen.append(replace(each, meaning=replace(each.meaning, name=name)))
            names.add(name)
        return chosen

    def settled(self, rivals: list[Series]) -> list[Series]:
        """What to load of the series that claim one name in one zone."""
        if len(rivals) > len({(series.label, series.meaning.unit) for series in rivals}) == 1:
            # The same series twice, as when two labels mean one zone. Its rows are compared as one.
            rivals = [replace(rivals[0], rows=np.unique(np.concatenate([series.rows for series in rivals])))]
        if rivals[0].meaning.is_price:
            chosen = choose_price(self.grid, self.columns, rivals, self.not_understood, self.market)
            self.left_out |= {each.label: f"{chosen[0].label!r} is the price" for each in rivals}
            if (unit := chosen[0].meaning.unit) and not unit.converts_to_price_of(self.market):
                self.findings.notes.append(f"took {chosen[0].label!r} as asked, although it is in {unit}")
            return chosen
        if len({series.label for series in rivals}) < len(rivals):
            raise self.grid.error(
                f"{rivals[0].label!r} is given in several units for {rivals[0].zones[0]}: expected one"
            )
        return self.distinct_drivers(rivals)

    def settled_for_neighbour(self, rivals: list[Series]) -> list[Series]:
        """Choose among a neighbour's series like `settled`. A doubt leaves them out, and never stops the table."""
        first = rivals[0]
        try:
            return replace(self, left_out={}).settled(rivals)
        except SourceError as error:
            objection = objection_to(first, self.grid, self.market) if first.meaning.is_price else None
            is_foreign = objection and objection.evidence is Evidence.UNIT
            what, why = ("the price", objection.reason) if objection and is_foreign else ("a series", error.cause)
            self.findings.notes.append(f"left out {what} of the neighbour {first.zones[0]}: {why}")
            return []

    def require_given(self, filled: list[Series], chosen: list[Series]) -> None:
        """Refuse the table if other series would be loaded without one that the user named."""
        loaded = {(each.column, each.meaning.name) for each in chosen}
        for each in filled if chosen else ():
            why = self.left_out.get(each.label)
            # A name in a long table also stands for its other columns, such as the parts of its price.
            is_a_part = why == ANOTHER_PRICE and any(one.meaning.is_given and one.meaning.is_price for one in chosen)
            if each.meaning.is_given and why and not is_a_part and (each.column, each.meaning.name) not in loaded:
                name, zone = each.meaning.name, self.market.zones[0]
                how = f". If it is {zone}'s, pass {flag(f'{name}_{zone}', each.label)}" * (why == OTHER_AREA)
                raise self.grid.error(f"{each.label!r} is given as the {name}, and cannot be loaded ({why}){how}")

    def reasons(self, filled: list[Series], chosen: list[Series]) -> dict[str, str]:
        """Return why series were left out. The one that is most likely a price comes first, for messages to suggest."""
        used = {series.label for series in chosen}
        reasons = {label: why for label, why in self.left_out.items() if label not in used}
        if any(each.meaning.is_price for each in chosen):
            return reasons
        ranks = {
            each.label: (reasons[each.label] == ANOTHER_PRICE, implausibility(each, self.grid, self.market))
            for each in filled
            if reasons.get(each.label) in (NOT_UNDERSTOOD, ANOTHER_PRICE)
        }
        order = sorted(ranks, key=lambda label: ranks[label][::-1])
        return {label: reasons[label] for label in order} | reasons


def choose_series(
    grid: Grid, columns: Columns, market: Market, findings: Findings, precedes_auction: Callable[[Ints], bool]
) -> tuple[list[Series], dict[str, str]]:
    """The series to load, and why each of the others is left out.

    `precedes_auction` says whether any of some rows was issued before its auction closed.
    """
    choice = _Choice(grid, columns, market, findings)
    labelled = [areas_of(market).of_label(text) for text in labels_of(grid, columns, "zone")[0]]
    found = all_series(grid, columns, market, labelled)
    # ENTSO-E's old portal names the zone in a header of its own, with nothing below it.
    missing = {name: is_missing(grid.cells.columns[name].values) for name in {each.column for each in found}}
    headed = {each.meaning.area for each in found if each.meaning.area and missing[each.column].all()}
    filled = [
        each for each in found if not missing[each.column][grid.cells.columns[each.column].codes[each.rows]].all()
    ]
    wanted = choice.wanted(filled, precedes_auction)
    whole = headed.pop() if len(headed) == 1 and not any(each.meaning.area for each in wanted) else None
    if not wanted and any(each.meaning.name for each in found) and not choice.left_out:
        raise grid.error("every value is missing")
    named = frozenset(filter(None, [whole, *(each.meaning.area for each in wanted)]))
    zones = Zones(grid, market, named, market.neighbours)
    if "zone" in columns.keys and wanted:
        zones.check_labels(columns.keys["zone"], labelled, findings)

    groups = choice.by_zone(wanted, zones, whole, labelled)
    theirs = [each for each in groups if each[0].zones[0] in market.neighbours]
    chosen = [series for each in groups if each[0].zones[0] not in market.neighbours for series in choice.settled(each)]
    chosen += [series for each in theirs for series in choice.settled_for_neighbour(each)]
    if theirs and not chosen:
        raise WrongFileError(grid.cells.file, None, findings.notes[-1])
    choice.require_given(filled, chosen)
    return chosen, choice.reasons(filled, chosen)
