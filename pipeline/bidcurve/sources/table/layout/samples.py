"""Judging what a column holds by some of its cells."""

from __future__ import annotations

from bidcurve.sources.numbers import is_missing
from bidcurve.sources.table.layout.grid import Grid

#: How many of a column's distinct values are looked at.
SAMPLE = 60


def sample(grid: Grid, name: str) -> list[str]:
    """Some of a column's distinct values that are not missing."""
    if name not in grid.samples:
        some = grid.cells.columns[name].values[: 4 * SAMPLE]
        grid.samples[name] = some.filter(~is_missing(some))[:SAMPLE].to_pylist()
    return grid.samples[name]


def some_labels(grid: Grid, name: str) -> list[str]:
    """Return some of a column's distinct texts. Unlike `sample`, it keeps those that have no digit."""
    return [text for text in grid.cells.columns[name].values[:SAMPLE].to_pylist() if text]


def mostly(found: list[bool]) -> bool:
    return 2 * sum(found) >= len(found) > 0
