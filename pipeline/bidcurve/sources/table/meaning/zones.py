"""The zone of each row and series: from its header, a zone column, the user's word, or what the table implies."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from bidcurve.errors import SourceError
from bidcurve.european_zones import entsoe_name
from bidcurve.markets import Market
from bidcurve.sources.format import WrongFileError
from bidcurve.sources.table.layout.grid import Grid
from bidcurve.sources.table.meaning.areas import areas_of
from bidcurve.sources.table.timing.clock import Findings
from bidcurve.sources.table.words import words

#: A label on fewer rows than this, among many of the market's own, is a slip and not another area.
_FEWEST_OF_AN_AREA = 20


@dataclass(frozen=True)
class Zones:
    grid: Grid
    market: Market
    #: Every area that the table names.
    named: frozenset[str]
    #: The neighbours whose rows are kept. A table of bids has none.
    neighbours: tuple[str, ...] = ()

    @property
    def asked(self) -> tuple[str, ...]:
        """The zones of `--zone`."""
        zone, market = self.grid.cells.settings.zone, self.market
        if zone is None:
            return ()
        if entsoe_name(zone) in self.neighbours:
            return (entsoe_name(zone),)
        known = {each.casefold(): (each,) for each in market.zones} | {market.coupled_zone.casefold(): market.zones}
        if not all(part in known for part in zone.casefold().split("+")):
            raise self.grid.error(f"sources.zone is {zone!r}: expected one of {', '.join(market.zones)}")
        return tuple(each for part in zone.casefold().split("+") for each in known[part])

    def own(self, area: str) -> tuple[str, ...]:
        """Return the market's zones, or the neighbour, that an area of the table stands for. Others have none."""
        areas, market = areas_of(self.market), self.market
        if area in areas.own or area in self.neighbours:
            return (area,)
        if set(members := market.members(area)) <= set(areas.own):
            return members
        is_alone = self.named == {area}
        return self.asked if is_alone and all(areas.may_be_called(area, zone) for zone in self.asked) else ()

    def implied(self) -> tuple[str, ...]:
        """The zones of a series that names none."""
        own = self.named.intersection(self.market.zones)
        title = self.grid.context[0]
        titled = areas_of(self.market).split(words(title), title)[0].intersection(self.market.zones)
        choices = (self.market.zones, tuple(own), () if own else tuple(titled))
        return self.asked or next((zones for zones in choices if len(zones) == 1), ())

    def unsaid(self) -> SourceError:
        market = self.market
        return self.grid.error(
            f"no column or header names a zone, and the {market.name} market has {', '.join(market.zones)}: "
            f"pass --zone, such as --zone {market.zones[0]}, or set sources.zone"
        )

    def foreign(self) -> WrongFileError:
        market, areas = self.market, sorted(self.named)
        cause = f"it is for {', '.join(areas[:8])}: expected rows for {', '.join(market.zones)} ({market.name} market)"
        may_be = len(areas) == 1 and any(areas_of(market).may_be_called(areas[0], zone) for zone in market.zones)
        return WrongFileError(self.grid.cells.file, None, cause + ". If it is one of them, pass --zone" * may_be)

    def check_labels(self, name: str, areas: list[str], findings: Findings) -> None:
        """Note the other markets' areas in a zone column, whose k-th value names `areas[k]`."""
        cells, market = self.grid.cells, self.market
        column = cells.columns[name]
        counts = np.bincount(column.codes, minlength=len(areas))
        foreign = np.array([bool(area) and not self.own(area) for area in areas]) & (counts > 0)
        own_counts = counts[~foreign & ~np.isin(areas, self.neighbours)]
        if (slips := foreign & (counts < min(_FEWEST_OF_AN_AREA, own_counts.max(initial=0) / 2))).any():
            cells.refuse(name, column.where(slips), f"a zone of the {market.name} market ({', '.join(market.zones)})")
        if foreign.any():
            others = sorted({areas[at] for at in np.flatnonzero(foreign)})
            findings.notes.append(f"left out the rows of {', '.join(others)}: not in the {market.name} market")
