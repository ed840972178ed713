"""The unit in a header, and what turns it into the market's own."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

from bidcurve.markets import Market
from bidcurve.sources.table.words import PRICE, among, meanings

_CURRENCIES = {code: code.upper() for code in among("usd gbp jpy nok sek dkk chf pln czk huf ron bgn aud cad nzd inr")}
_CURRENCIES |= meanings(EUR="eur euro euros") | {"currency": ""}
_CENTS = among("cent cents ct cts c")
_PER = meanings(
    MWh="mwh mwhe", kWh="kwh", t="t ton tonne tco2 tco2e", bbl="bbl", therm="therm th", MMBtu="mmbtu", MW="mw"
)
#: Each unit of power or energy as it is spelt, and its size in MW or MWh.
_SIZES = {"kW": 1e-3, "MW": 1.0, "GW": 1e3, "kWh": 1e-3, "MWh": 1.0, "GWh": 1e3, "TWh": 1e6}
_OTHERS = {(name.lower(),): name for name in _SIZES} | {
    ("degc",): "°C",
    ("celsius",): "°C",
    ("degf",): "°F",
    ("pct",): "%",
    ("percent",): "%",
    ("mm",): "mm",
    ("hpa",): "hPa",
    ("hm3",): "hm3",
    ("m", "s"): "m/s",
    ("km", "h"): "km/h",
    ("w", "m2"): "W/m2",
    ("m3", "s"): "m3/s",
}


@dataclass(frozen=True)
class Unit:
    """An amount such as MW, or money for an amount. A part that the header leaves out is empty."""

    amount: str = ""
    is_money: bool = False
    currency: str = ""
    in_cents: bool = False

    def __str__(self) -> str:
        money = f"{self.currency} cent".strip() if self.in_cents else self.currency
        return "/".join(filter(None, (money, self.amount)))

    @property
    def is_power(self) -> bool:
        return not self.is_money and self.amount in _SIZES and not self.is_energy

    @property
    def is_energy(self) -> bool:
        return not self.is_money and self.amount in _SIZES and self.amount.endswith("h")

    @property
    def size(self) -> float:
        return _SIZES[self.amount]

    @property
    def may_price_power(self) -> bool:
        return self.is_money and self.amount in ("", "MWh", "kWh")

    def in_currency_of(self, market: Market) -> bool:
        """A dollar sign stands for any dollar."""
        own = _CURRENCIES.get(market.currency.lower(), {"€": "EUR", "$": "USD", "£": "GBP"}.get(market.currency))
        return own is None or self.currency in ("", own) or (self.currency == "USD" and own.endswith("D"))

    def to_price_of(self, market: Market) -> float:
        """The factor that gives the market's unit."""
        per_mwh = 1 / self.size if self.amount in _SIZES else market.money_per_mwh
        return per_mwh / market.money_per_mwh / (100 if self.in_cents else 1)


def _unit_at(words: Sequence[str], at: int) -> tuple[Unit, int] | None:
    """The unit that starts at a word, and how many words it takes."""
    rest = list(words[at:])
    cents = rest[0] in _CENTS and bool(rest[1:]) and (rest[1] in _CURRENCIES or rest[1] in ("kwh", "mwh"))
    rest = rest[cents:]
    if cents or rest[0] in _CURRENCIES:
        currency = _CURRENCIES[rest.pop(0)] if rest[0] in _CURRENCIES else ""
        rest = rest[rest[:1] == ["per"] :]
        amount = _PER[rest.pop(0)] if rest and rest[0] in _PER else ""
        return Unit(amount, True, currency, cents), len(words) - at - len(rest)
    return next(((Unit(_OTHERS[key]), len(key)) for key in (tuple(rest[:2]), (rest[0],)) if key in _OTHERS), None)


def split_unit(words: Sequence[str]) -> tuple[Unit | None, list[str]]:
    """The first unit among a header's words, and the words that belong to no unit.

    >>> unit, rest = split_unit(["gas", "eur", "mwh"])
    >>> str(unit), rest
    ('EUR/MWh', ['gas'])
    """
    units, rest, at = [], [], 0
    while at < len(words):
        if found := _unit_at(words, at):
            units.append(found[0])
        else:
            rest.append(words[at])
        at += found[1] if found else 1
    if not units:
        return None, rest
    unit = units[0]
    if unit.is_money or (unit.is_energy and PRICE.intersection(rest)):
        # As in `price per MWh`, or where another column gives the currency.
        currency = next((each.currency for each in units if each.currency), "")
        unit = Unit(next((each.amount for each in units if each.amount), ""), True, currency, unit.in_cents)
    return unit, rest
