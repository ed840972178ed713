"""The best volumes for a day, by dynamic programming over the store's level.

Nothing is assumed about how revenue depends on volume, so steps in the curves and negative prices need no care.
The plan is exact on a lattice of levels, which is about a hundredth of a period's energy apart.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from bidcurve.arrays import Floats, Ints, compiled_fast
from bidcurve.offering.storage.store import Store, deliver

_STEPS = 100


@compiled_fast
def _values(reward: Floats, down: int, final: Floats) -> Floats:
    """The most that each period on can earn from each level. Column j of `reward` is for a rise of j - down."""
    values = np.full((len(reward) + 1, len(final)), -np.inf)
    for level in range(len(final)):
        values[-1, level] = final[level]
    for t in range(len(reward) - 1, -1, -1):
        for column in range(reward.shape[1]):
            rise, earned = column - down, reward[t, column]
            now, then = values[t, max(-rise, 0) :], values[t + 1, max(rise, 0) :]
            for level in range(len(final) - abs(rise)):
                now[level] = max(now[level], then[level] + earned)
    return values


def lattice(store: Store) -> tuple[float, Ints]:
    """The MWh between two levels, and the whole steps by which the level can rise in a period.

    Each whole per cent of the store is a level. Among such spacings, this one wastes the least power in rounding.
    """
    reach = np.minimum([store.most_out, store.most_in], store.mwh)
    fewest = np.ceil(store.mwh / reach.max() * _STEPS / 100)
    spacings = store.mwh / 100 / np.arange(fewest, min(2 * fewest, fewest + 50) + 1)
    steps = np.floor(reach[:, None] / spacings + 1e-9)
    best = (steps * spacings / reach[:, None]).min(axis=0).argmax()
    return float(spacings[best]), np.arange(-int(steps[0, best]), int(steps[1, best]) + 1)


def best_plan(store: Store, revenue: Callable[[Floats], Floats]) -> Floats:
    """Each period's MW. `revenue` gives price * MW for each period and each of some rising volumes."""
    spacing, rises = lattice(store)
    down, start = -rises[0], round(store.start_mwh / spacing)
    reward = revenue(store.mw_for(rises[::-1].astype(float) * spacing))[:, ::-1] * store.hours
    # Among equal plans, take the one that trades least.
    reward = reward + store.wear * spacing * rises.clip(max=0) - 1e-9 * spacing * np.abs(rises)
    lowest = max(start - store.periods * down, 0)
    levels = np.arange(lowest, min(start + store.periods * rises[-1], round(store.mwh / spacing)) + 1)
    miss = np.abs(levels - store.end_mwh / spacing)
    values = _values(np.ascontiguousarray(reward), int(down), np.where(miss == miss.min(), 0.0, -np.inf))

    at, path = start - lowest, np.empty(store.periods)
    for t in range(store.periods):
        possible = (at + rises >= 0) & (at + rises < len(levels))
        rise = rises[possible][np.argmax(reward[t, possible] + values[t + 1, at + rises[possible]])]
        at, path[t] = at + rise, rise
    # A level at start or end may lie between those of the lattice.
    return np.asarray(deliver(store, store.mw_for(path * spacing)[None])[0][0])
