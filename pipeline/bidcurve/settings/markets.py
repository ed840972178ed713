"""Markets that the user defines."""

from datetime import date, time
from typing import Literal, Self
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

from pydantic import Field, field_validator, model_validator

from bidcurve.markets import GapRule, Market
from bidcurve.settings.base import Section


class MarketSettings(Section):
    """`[markets.NAME]`: a market of your own, loaded from plain files."""

    timezone: str
    """An IANA name, such as `Europe/Oslo`. Periods count from its midnight."""
    zones: tuple[str, ...] = Field(min_length=1)
    """The bidding zones, as the files spell them."""
    coupled_zone: str = "ALL"
    """The zone name that bids carry in periods when all zones clear together."""
    period_minutes: Literal[5, 15, 30, 60] = 60
    """The length of a period."""
    price_floor: float = -500.0
    """The lowest price allowed."""
    price_cap: float = 4000.0
    """The highest price allowed."""
    price_unit: str = "EUR/MWh"
    """`CURRENCY/MWh` or `CURRENCY/kWh`."""
    gap_rule: GapRule = "midpoint"
    """The price when a range of prices clears: its `midpoint`, or the `lowest`."""
    auction_close: time = time(12)
    """Local time at which bids close, on the day before delivery."""
    results_time: time = time(13)
    """Local time at which results are due."""
    drivers_time: time = time(11)
    """Local time at which the drivers for the next day are due."""
    bid_lag_days: int = Field(default=0, ge=0)
    """Days by which bids are published later than prices."""
    holiday_countries: tuple[str, ...] = ()
    """ISO codes of the countries whose holidays move demand."""

    @field_validator("timezone")
    @classmethod
    def _known_timezone(cls, name: str) -> str:
        try:
            ZoneInfo(name)
        except (ZoneInfoNotFoundError, ValueError, OSError):
            raise ValueError(f"expected an IANA time zone such as Europe/Oslo, got {name!r}") from None
        return name

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.price_floor >= self.price_cap:
            raise ValueError("expected price_floor below price_cap")
        if any("+" in zone for zone in self.zones):
            raise ValueError("a zone's name cannot hold '+', which joins the zones of a market zone")
        if not self.price_unit.endswith(("/MWh", "/kWh")):
            raise ValueError(f"expected a price_unit ending in /MWh or /kWh, got {self.price_unit!r}")
        return self

    def market(self, name: str) -> Market:
        return Market(
            name=name,
            title=name,
            timezone=self.timezone,
            zones=self.zones,
            coupled_zone=self.zones[0] if len(self.zones) == 1 else self.coupled_zone,
            minutes=((date.min, self.period_minutes),),
            price_limits=((date.min, (self.price_floor, self.price_cap)),),
            price_unit=self.price_unit,
            currency=self.price_unit.split("/")[0],
            money_per_mwh=1000.0 if self.price_unit.endswith("/kWh") else 1.0,
            gap_rule=self.gap_rule,
            auction_close=self.auction_close,
            results_time=self.results_time,
            drivers_time=self.drivers_time,
            bid_lag_days=self.bid_lag_days,
            unit_lag_days=self.bid_lag_days,
            holiday_countries=self.holiday_countries,
        )
