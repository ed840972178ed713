"""The rules of Europe's bidding zones, under the names that entsoe-py gives them."""

from __future__ import annotations

from dataclasses import dataclass
from datetime import date, time

#: The coupled auction's delivery day runs from midnight on this clock, also in Lisbon and Helsinki.
CENTRAL_EUROPE = "Europe/Brussels"
COUPLED_MINUTES = ((date.min, 60), (date(2025, 10, 1), 15))
COUPLED_LIMITS = (
    (date.min, (-500.0, 3000.0)),
    (date(2022, 5, 11), (-500.0, 4000.0)),
    (date(2026, 5, 29), (-600.0, 4000.0)),
)


@dataclass(frozen=True)
class AuctionRules:
    """Times are Central European. Zones with equal rules can share a market."""

    minutes: tuple[tuple[date, int], ...] = COUPLED_MINUTES
    auction_close: time = time(12)
    results_time: time = time(13, 30)
    drivers_time: time = time(11)


_COUPLED_ZONES = (
    *("AT", "BE", "BG", "CZ", "DE_LU", "DK_1", "DK_2", "EE", "ES", "FI", "FR", "GR", "HR", "HU", "LT", "LV", "NL"),
    *("IT_NORD", "IT_CNOR", "IT_CSUD", "IT_SUD", "IT_CALA", "IT_SICI", "IT_SARD"),
    *("NO_1", "NO_2", "NO_3", "NO_4", "NO_5", "PL", "PT", "RO", "SE_1", "SE_2", "SE_3", "SE_4", "SI", "SK"),
)
_EARLY_AND_HOURLY = AuctionRules(((date.min, 60),), time(11), time(12), time(10))

RULES = dict.fromkeys(_COUPLED_ZONES, AuctionRules()) | {
    "IE_SEM": AuctionRules(((date.min, 60), (date(2025, 10, 1), 30))),
    "CH": _EARLY_AND_HOURLY,
    "RS": _EARLY_AND_HOURLY,
}


def entsoe_name(zone: str) -> str:
    """A zone as entsoe-py spells it. A name that is not known here comes back as it is.

    >>> [entsoe_name(zone) for zone in ("de-lu", "NO1", "IT-North", "DE", "MK")]
    ['DE_LU', 'NO_1', 'IT_NORD', 'DE_LU', 'MK']
    """
    known = {name.replace("_", ""): name for name in RULES} | {"DE": "DE_LU", "IE": "IE_SEM", "ITNORTH": "IT_NORD"}
    return known.get("".join(filter(str.isalnum, zone.upper())), zone)
