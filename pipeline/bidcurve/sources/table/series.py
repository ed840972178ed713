"""What a column of numbers holds: the price, a driver, or something to leave out."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

from bidcurve.markets import Market
from bidcurve.sources.table.areas import areas_of
from bidcurve.sources.table.late import lists_driver
from bidcurve.sources.table.units import Unit, split_unit
from bidcurve.sources.table.words import (
    DAY_AHEAD,
    FILLERS,
    MEASURED,
    METERED,
    NOT_POWER,
    OTHER_PRICE,
    OTHER_SERIES,
    OUTCOME,
    POWER,
    PRICE,
    among,
    words,
)

MW = Unit("MW")
#: The merit of a series that the user named.
GIVEN = (2,)
_ONLY_A_VALUE = among("value values valor valore wert")


@dataclass(frozen=True)
class Meaning:
    #: `price`, a driver's name, or empty for a series that is left out.
    name: str
    unit: Unit | None = None
    #: The area that its header names.
    area: str | None = None
    #: Among prices for one zone the highest is taken: by currency, by saying `day-ahead`, by fewest unknown words.
    merit: tuple[int, ...] = ()
    #: Whether it is known only after the auction.
    is_measured: bool = False
    #: Whether it is known only after its own period, whatever issue time its row has.
    is_metered: bool = False
    #: Whether the user said that it is known only after the auction, which no column of the table can overrule.
    is_late: bool = False
    #: Whether nothing but its zone's name suggests that it is a price.
    is_assumed: bool = False
    why_left_out: str = ""

    @property
    def is_price(self) -> bool:
        return self.name == "price"


def _left_out(why: str, area: str | None = None) -> Meaning:
    return Meaning("", area=area, why_left_out=why)


def marked_if_measured(meaning: Meaning, found: Sequence[str]) -> Meaning:
    """Mark a driver as known only after the auction if one of these words, such as `actual`, says so."""
    if meaning.is_price or not MEASURED.intersection(found):
        return meaning
    return replace(meaning, is_measured=True, is_metered=meaning.is_metered or bool(METERED.intersection(found)))


def marked_if_late(meaning: Meaning, late: Sequence[str]) -> Meaning:
    """Mark a driver as known only after the auction if the user lists it."""
    if meaning.is_price or not any(lists_driver(name, meaning.name) for name in late):
        return meaning
    return replace(meaning, is_measured=True, is_late=True)


def _driver(found: Sequence[str], unit: Unit | None, area: str | None, name: str = "") -> Meaning:
    """A driver's name has the kind of series first, in English, and then whatever else its header says."""
    known = POWER | OTHER_SERIES
    kinds = list(dict.fromkeys(known[word] for word in found if word in known))
    is_power = bool(kinds) and all(kind in POWER.values() for kind in kinds) and not NOT_POWER.intersection(found)
    if len(kinds) > 1 and is_power:
        kinds = sorted((kind for kind in kinds if kind != "generation"), key=lambda kind: (kind != "residual", kind))
    if unit and unit.is_power and set(kinds) & {"gas", "coal", "oil"} and "generation" not in kinds:
        kinds.append("generation")
    others = [word for word in found if word not in known and word not in FILLERS | PRICE and word != "1"]
    if is_power and unit and not (unit.is_power or unit.is_energy) and not others:
        # Wind in m/s must not take the place of wind in MW.
        others = list(words(str(unit)))
    others += ["1"] * (kinds == ["exogenous"] and "1" in found)
    name = name or "_".join(dict.fromkeys([*kinds, *others])) or "value"
    return marked_if_measured(Meaning(name, unit or (MW if is_power else None), area), found)


def _price(found: Sequence[str], unit: Unit | None, area: str | None, market: Market) -> Meaning:
    if OTHER_PRICE.intersection(found) or any(re.fullmatch(r"lag\d+", word) for word in found):
        return _left_out("not the day-ahead price", area)
    unknown = set(found) - PRICE - DAY_AHEAD - FILLERS - MEASURED
    in_currency = unit is None or unit.in_currency_of(market)
    return Meaning("price", unit, area, (in_currency, bool(DAY_AHEAD.intersection(found)), -len(unknown)))


def _from_words(found: Sequence[str], unit: Unit | None, area: str | None, market: Market) -> Meaning | None:
    """What some words say, if they say anything."""
    said = set(found)
    if said & OTHER_SERIES.keys():
        return _driver(found, unit, area)
    says_price = said & PRICE or (unit and unit.may_price_power)
    if says_price and (unit is None or unit.may_price_power):
        if said & POWER.keys():
            return _left_out("not the day-ahead price", area)
        return _price(found, unit, area, market)
    if said & OUTCOME and not said & POWER.keys():
        return _left_out("a result of the auction", area)
    if said & POWER.keys() or (unit and said - FILLERS):
        return _driver(found, unit, area)
    if said & DAY_AHEAD and not said - DAY_AHEAD - FILLERS and unit is None:
        return _price(found, unit, area, market)
    return None


def _from_context(context: Sequence[str], unit: Unit | None, area: str | None, market: Market) -> Meaning | None:
    """What the title or the file's name says of a column that is called only `value`, or by its zone."""
    for text in context:
        own_unit, found = split_unit(words(text))
        known = [word for word in found if word in PRICE | OUTCOME | MEASURED or word in POWER | OTHER_SERIES]
        known += [word for word in found if word in ("intraday", "imbalance") and word not in known]
        if not set(known) - MEASURED and not own_unit:
            continue
        meaning = _from_words(known, unit or own_unit, area, market)
        # A name such as `prices_and_load.csv` does not say which this column is.
        if meaning and not (PRICE.intersection(known) and POWER.keys() & set(known)):
            # It yields to a column whose own header says that it is the price.
            return replace(meaning, merit=(*meaning.merit[:1], -1))
    return None


def is_bare(text: str, market: Market) -> bool:
    """Whether a header has some words, and they are only a zone, a unit, or such as `value`."""
    return bool(text) and set(areas_of(market).split(split_unit(words(text))[1], text)[1]) <= FILLERS


def meaning_of(text: str, role: str | None, context: Sequence[str], market: Market) -> Meaning:
    """`text` is a column's header, with the name and unit that other columns give. `role` is the user's word."""
    unit, found = split_unit(words(text))
    areas, found = areas_of(market).split(found, text)
    area = min(areas) if len(areas) == 1 else None
    if role == "ignore":
        return _left_out("as asked")
    if role and set(found) <= _ONLY_A_VALUE and (titled := _from_context(context, unit, area, market)):
        # The user names the series, and the title still says whether a bare `value` was measured.
        named = meaning_of(text, role, (), market)
        is_measured, is_metered = named.is_measured or titled.is_measured, named.is_metered or titled.is_metered
        return named if named.is_price else replace(named, is_measured=is_measured, is_metered=is_metered)
    if role == "driver":
        return _driver(found, unit, area)
    if role:
        role_unit, role_words = split_unit(words(role))
        role_areas, role_words = areas_of(market).split(role_words, role)
        unit, area = role_unit or unit, min(role_areas, default=area)
        if set(role_words) <= PRICE:
            return Meaning("price", unit if unit and unit.may_price_power else None, area, GIVEN)
        return replace(_driver(role_words, unit, area, "_".join(role_words)), merit=GIVEN)
    if len(areas) > 1:
        found = [*found, *sorted(area.lower() for area in areas)]
    if meaning := _from_words(found, unit, area, market):
        return _left_out("it names several zones") if len(areas) > 1 and meaning.is_price else meaning
    if set(found) - FILLERS - {"0", "y"}:
        return _left_out("not understood", area)
    if meaning := _from_context(context, unit, area, market):
        return meaning
    if area and unit is None:
        return Meaning("price", None, area, (1, -1), is_assumed=True)
    return _left_out("not understood", area)
