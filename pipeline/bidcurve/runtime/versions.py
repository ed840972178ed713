"""The version under which a day is marked in the ledger."""

from bidcurve.graph import declared

#: The version of a day that `run --force` has marked to be redone.
FORCED = 0


def stage_version(stage: str) -> int:
    """Return the version in a stage's declaration."""
    return declared(stage).version
