"""Settings for batteries and pumped plants."""

from typing import Annotated, Literal, Self

from pydantic import ConfigDict, Field, ValidationError, ValidatorFunctionWrapHandler, field_validator, model_validator
from pydantic_core import PydanticCustomError

from bidcurve.settings.base import Section


class Plant(Section):
    """`[storage.plants.NAME]`: a battery or pumped plant that the daily job plans."""

    model_config = ConfigDict(allow_inf_nan=False)

    market: str
    """The market that it bids in."""
    zone: str | None = None
    """Its zone. By default, the market's first."""
    mw: float = Field(ge=0.001, le=1e6)
    """The most that it can sell."""
    charge_mw: float | None = Field(default=None, ge=0.001, le=1e6)
    """The most that it can buy. By default, `mw`."""
    mwh: float = Field(ge=0.001, le=1e9)
    """The energy that its store holds."""
    efficiency: float = Field(default=0.85, ge=0.01, le=1)
    """The round trip's. Charging and discharging each have its square root."""
    cycle_cost: float = Field(default=0, ge=0)
    """The wear of emptying a full store once, in the market's currency."""
    start_mwh: float = Field(default=0, ge=0)
    """What the store holds when a day starts. With `end_mwh = "auto"`, that is only its first day."""
    end_mwh: Annotated[float, Field(ge=0)] | Literal["auto"] | None = None
    """What it must hold when the day ends, by default `start_mwh`. With `"auto"`, the week's forecast chooses the
    level, and the next day starts from what is left."""
    max_cycles: float | None = Field(default=None, gt=0)
    """The most energy that may leave the store in a day, as a multiple of `mwh`. By default there is no limit."""

    @field_validator("end_mwh", mode="wrap")
    @classmethod
    def _level_or_auto(cls, value: object, handler: ValidatorFunctionWrapHandler) -> object:
        try:
            return handler(value)
        except ValidationError:
            raise PydanticCustomError("level_or_auto", 'expected a level of 0 MWh or more, or "auto"') from None

    @model_validator(mode="after")
    def _levels_fit(self) -> Self:
        if (level := max(self.start_mwh, 0 if self.end_mwh == "auto" else self.end_mwh or 0)) > self.mwh:
            raise ValueError(f"expected a level at start and end within the store's {self.mwh:g} MWh, got {level:g}")
        return self


class StorageSettings(Section):
    """`[storage]`: plans and bids for batteries and pumped plants."""

    plants: dict[str, Plant] = Field(default={})
    """The plants that the daily job plans, each in a table `[storage.plants.NAME]`."""
    scenarios: int = Field(default=200, ge=2, le=5000)
    """How many scenarios of the day a plan rests on."""
    limit_prices: bool = True
    """Whether bids may carry limit prices. If not, the plan is bid at any price, and always clears."""
    imbalance_penalty: float = Field(default=0.3, ge=0, le=100)
    """What each MWh between the cleared and the delivered volume costs, as a share of the period's price or of the
    day's mean price, whichever is larger in size."""
