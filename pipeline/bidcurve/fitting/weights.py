"""The weight W(p) of the step basis's loss, which says at which prices an error matters."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.ndimage import gaussian_filter1d

from bidcurve.arrays import Floats


@dataclass(frozen=True, eq=False)
class PriceWeight:
    """A density that is constant between `edges` and zero outside. `cumulative` runs from 0 to 1 over them.

    >>> PriceWeight.uniform(-100, 300).cdf([-500, 0, 300])
    array([0.  , 0.25, 1.  ])
    """

    edges: Floats
    cumulative: Floats

    @classmethod
    def from_masses(cls, edges: ArrayLike, masses: ArrayLike) -> PriceWeight:
        """Any weight: `masses[i]` is spread evenly from `edges[i]` to `edges[i + 1]`."""
        bounds, mass = np.asarray(edges, float), np.asarray(masses, float)
        if len(bounds) != len(mass) + 1 or (np.diff(bounds) <= 0).any():
            raise ValueError(f"expected {len(mass) + 1} rising edges for {len(mass)} masses, got {bounds}")
        if (mass < 0).any() or not mass.sum() > 0:
            raise ValueError("expected masses of 0 or more, not all of them 0")
        cumulative = np.append(0.0, mass.cumsum())
        return cls(bounds, cumulative / cumulative[-1])

    @classmethod
    def uniform(cls, floor: float, cap: float) -> PriceWeight:
        """Every price counts the same."""
        return cls.from_masses([floor, cap], [1.0])

    @classmethod
    def from_prices(cls, prices: ArrayLike, floor: float, cap: float, background: float = 0.01) -> PriceWeight:
        """The smoothed density of past clearing prices, with the share `background` spread from floor to cap."""
        seen = np.asarray(prices, float)
        seen = seen[np.isfinite(seen)].clip(floor, cap)
        if not len(seen):
            return cls.uniform(floor, cap)
        # Prices of neighbouring periods are far from independent, so Silverman's rule would smooth too little.
        bandwidth = max(0.35 * seen.std(), 1e-4 * (cap - floor))
        core = np.linspace(max(floor, seen.min() - 4 * bandwidth), min(cap, seen.max() + 4 * bandwidth), 129)
        counts = gaussian_filter1d(np.histogram(seen, core)[0].astype(float), bandwidth / (core[1] - core[0]))
        edges = np.unique([floor, *core, cap])
        near, everywhere = cls.from_masses(core, counts).cdf(edges), cls.uniform(floor, cap).cdf(edges)
        return cls(edges, (1 - background) * near + background * everywhere)

    @property
    def floor(self) -> float:
        return float(self.edges[0])

    @property
    def cap(self) -> float:
        return float(self.edges[-1])

    def cdf(self, prices: ArrayLike) -> Floats:
        """The integral of W from the floor to each price."""
        return np.asarray(np.interp(np.asarray(prices, float), self.edges, self.cumulative))

    def quantile(self, shares: ArrayLike) -> Floats:
        """The inverse of `cdf`."""
        return np.asarray(np.interp(np.asarray(shares, float), self.cumulative, self.edges))
