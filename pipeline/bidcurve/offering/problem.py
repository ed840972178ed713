"""One day's offering problem (problem 6 of Alcantara and Ruiz, 2024), and what any offer earns in it."""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import Field, dataclass, field, replace
from enum import StrEnum
from typing import Any, ClassVar, Generic, Self, TypeVar

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtri

from bidcurve.arrays import Floats
from bidcurve.offering.residual import PRICE_DECIMALS

#: A block this close to the market price is tied with it. A tied block runs if the price covers its cost.
TIE = 1e-6


@dataclass(frozen=True, eq=False)
class PriceResponse:
    """The price network of one day: every input but the block prices is folded into `bias`.

    Shapes: `weights` (neurons, blocks), `bias` (periods, neurons), `heads` (2, neurons) and `intercept` (2,).
    The first head is the mean. The second is sigma, held at `least_sigma` or above.
    """

    weights: Floats
    bias: Floats
    heads: Floats
    intercept: Floats
    least_sigma: float

    def __call__(self, prices: Floats) -> tuple[Floats, Floats]:
        """The mean and sigma of each period's market price, for block prices of shape (..., periods, blocks)."""
        out = np.maximum(prices @ self.weights.T + self.bias, 0) @ self.heads.T + self.intercept
        return out[..., 0], np.maximum(out[..., 1], self.least_sigma)

    def neuron_range(self, low: Floats, high: Floats) -> tuple[Floats, Floats]:
        """The least and greatest input of each neuron in each period, for block prices within these limits."""
        centre = (low + high) / 2 @ self.weights.T + self.bias
        radius = (high - low) / 2 @ np.abs(self.weights.T)
        return centre - radius, centre + radius


def normal_scenarios(n: int) -> Floats:
    """The middles of `n` equally likely slices of the standard normal.

    >>> normal_scenarios(4).round(2).tolist()
    [-1.15, -0.32, 0.32, 1.15]
    """
    return np.asarray(ndtri((np.arange(n) + 0.5) / n))


def tail_weights(n: int, level: float) -> Floats:
    """The weights that turn `n` equally likely outcomes, worst first, into their CVaR.

    >>> tail_weights(5, 0.5).tolist()
    [0.4, 0.4, 0.2, 0.0, 0.0]
    """
    return np.asarray(np.clip(level * n - np.arange(n), 0, 1) / (level * n))


def limits_around(cost: Floats, flexibility: ArrayLike, price_limits: tuple[float, float]) -> tuple[Floats, Floats]:
    """The lowest and highest price of each block, if it may leave its cost by the share `flexibility`."""
    share = np.asarray(flexibility, float)
    if (share < 0).any():
        raise ValueError(f"expected a flexibility of 0 or more, got {share.min():g}")
    room = share * np.abs(cost)
    # Prices must rise, so a block is also held in by its neighbours' limits.
    low = np.maximum.accumulate(cost - room, axis=1).clip(*price_limits)
    high = np.minimum.accumulate((cost + room)[:, ::-1], axis=1)[:, ::-1].clip(*price_limits)
    return low, high


def _up_to_tick(prices: Floats, tick: float) -> Floats:
    return np.asarray((np.ceil(prices / tick - 1e-6) * tick).round(PRICE_DECIMALS) + 0.0)


class BlockProblem(ABC):
    """Choose rising block prices from `low` to `high` for the best blend of expected profit and CVaR.

    `cost`, `mw`, `low` and `high` have shape (periods, blocks). `money_per_mw` is what one MW earns in a period
    at a price of 1. A subclass says how the market answers the prices in each equally likely scenario.
    """

    __dataclass_fields__: ClassVar[dict[str, Field[Any]]]

    cost: Floats
    mw: Floats
    low: Floats
    high: Floats
    tick: float | None
    risk_weight: float
    cvar_level: float
    money_per_mw: float

    def _check(self, shape: tuple[int, int]) -> None:
        for name in ("cost", "mw", "low", "high"):
            values = getattr(self, name)
            if values.shape != shape or not np.isfinite(values).all():
                raise ValueError(f"expected finite `{name}` of shape {shape}, got shape {values.shape}")
        if (self.mw < 0).any():
            raise ValueError(f"expected quantities of 0 or more, got {self.mw.min():g}")
        if (self.low > self.high).any() or any((np.diff(v) < 0).any() for v in (self.cost, self.low, self.high)):
            raise ValueError("expected costs and limits that rise from block to block, with low <= high")
        if not (0 <= self.risk_weight <= 1 and 0 < self.cvar_level <= 1):
            raise ValueError(
                "expected a risk weight in [0, 1] and a CVaR level in (0, 1], "
                f"got {self.risk_weight:g} and {self.cvar_level:g}"
            )

    @property
    def cost_based(self) -> Floats:
        """The allowed prices nearest to cost. With a `tick` they are rounded up, so that no block sells at a loss."""
        prices = np.clip(self.cost, self.low, self.high)
        return _up_to_tick(prices, self.tick) if self.tick else prices

    @abstractmethod
    def outcomes(self, prices: Floats) -> tuple[Floats, Floats, Floats]:
        """Market price, MW sold and profit, each with shape (scenarios, periods).

        `prices` has shape (periods, blocks), or (scenarios, periods, blocks) for an offer per scenario.
        """

    def profits(self, prices: Floats) -> Floats:
        """The day's profit in each scenario."""
        return np.asarray(self.outcomes(prices)[2].sum(axis=1))

    def cvar(self, profits: Floats) -> float:
        """The mean of the worst `cvar_level` of the scenarios' profits."""
        return float(np.sort(profits) @ tail_weights(len(profits), self.cvar_level))

    def objective(self, profits: Floats) -> float:
        return (1 - self.risk_weight) * float(profits.mean()) + self.risk_weight * self.cvar(profits)

    def either_side(self, period: int, block: int, price: float) -> tuple[float, float]:
        """The allowed prices of a block next to `price`, below and above."""
        return price, price

    def on_ticks(self, tick: float) -> Self:
        """The limits drawn in to whole ticks. The cost-based offer stays allowed, whole or not."""
        low = np.minimum(_up_to_tick(self.low, tick), self.cost_based)
        high = np.maximum(0.0 - _up_to_tick(-self.high, tick), self.cost_based)
        return replace(self, low=low, high=high)


@dataclass(frozen=True, eq=False)
class OfferProblem(BlockProblem):
    """The paper's problem: in scenario w a period's price is the network's `mean + z[w] * sigma`, with `z` rising.

    `cost`, `mw`, `low` and `high` have shape (periods, blocks). With a `tick`, every price is a whole multiple of it.
    """

    response: PriceResponse
    cost: Floats
    mw: Floats
    low: Floats
    high: Floats
    z: Floats
    risk_weight: float = 0.0
    cvar_level: float = 0.1
    money_per_mw: float = 1.0
    tick: float | None = field(default=None, kw_only=True)

    def __post_init__(self) -> None:
        self._check((len(self.response.bias), self.response.weights.shape[1]))
        if not len(self.z) or (np.diff(self.z) < 0).any():
            raise ValueError("expected at least one scenario, in rising order")

    @classmethod
    def around_cost(
        cls,
        response: PriceResponse,
        cost: ArrayLike,
        mw: ArrayLike,
        flexibility: ArrayLike,
        *,
        risk_weight: float = 0.0,
        cvar_level: float = 0.1,
        scenarios: int = 150,
        price_limits: tuple[float, float] = (-np.inf, np.inf),
        money_per_mw: float = 1.0,
    ) -> OfferProblem:
        """Let each price leave its cost by the share `flexibility`: one number, one a block, or one a cell."""
        costs, z = np.array(cost, float), normal_scenarios(scenarios)
        low, high = limits_around(costs, flexibility, price_limits)
        return cls(response, costs, np.array(mw, float), low, high, z, risk_weight, cvar_level, money_per_mw)

    def outcomes(self, prices: Floats) -> tuple[Floats, Floats, Floats]:
        mean, sigma = self.response(prices)
        market = mean + self.z[:, None] * sigma
        margin = market[..., None] - self.cost
        sold = self.mw * (market[..., None] >= prices + np.where(margin >= 0, -TIE, TIE))
        return market, sold.sum(axis=-1), (sold * margin).sum(axis=-1) * self.money_per_mw


class SolveStatus(StrEnum):
    #: The gap that was asked for is proven.
    OPTIMAL = "optimal"
    TIME_LIMIT = "time-limit"
    #: The search can tighten its bound no further, or has run out of room.
    STALLED = "stalled"


Problem_co = TypeVar("Problem_co", bound=BlockProblem, covariant=True)


@dataclass(frozen=True, eq=False)
class Offer(Generic[Problem_co]):
    """Block prices for a problem. No allowed offer has an objective above `bound`."""

    problem: Problem_co
    prices: Floats
    bound: float
    status: SolveStatus

    @property
    def profits(self) -> Floats:
        """The day's profit in each scenario."""
        return self.problem.profits(self.prices)

    @property
    def objective(self) -> float:
        return self.problem.objective(self.profits)

    @property
    def gain(self) -> float:
        """The objective less that of the cost-based offer."""
        return self.objective - self.problem.objective(self.problem.profits(self.problem.cost_based))

    @property
    def gap(self) -> float:
        """How much better the best offer can be, as a share of this one's objective."""
        return max(self.bound - self.objective, 0.0) / gap_scale(self.objective)

    @property
    def gap_of_gain(self) -> float:
        """The same distance as a share of the gain over cost, which is the stricter measure."""
        return max(self.bound - self.objective, 0.0) / gap_scale(self.gain)


def gap_scale(amount: float) -> float:
    """What a gap is measured against: the amount's size, and at least one unit of money."""
    return max(abs(amount), 1.0)
