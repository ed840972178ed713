"""The roles that a table's columns can have, and the flag that gives one."""

from __future__ import annotations

import re
from dataclasses import dataclass, field

STAMP_ROLES = ("time", "start", "utc", "end")
TIME_ROLES = (*STAMP_ROLES, "date", "year", "month", "day", "hour", "period", "quarter", "minute")


@dataclass
class Columns:
    """Which column plays which role."""

    #: The columns that place a row in time, and those that label it, by role.
    keys: dict[str, str] = field(default_factory=dict)
    #: The columns of numbers that are neither.
    values: list[str] = field(default_factory=list)
    #: The role that the user gave to a column, or to a series in the column of names.
    given: dict[str, str] = field(default_factory=dict)
    #: What the user named and the table lacks, as ROLE=HEADER.
    not_found: list[str] = field(default_factory=list)

    @property
    def times(self) -> dict[str, str]:
        return {role: name for role, name in self.keys.items() if role in TIME_ROLES}


def flag(role: str, name: str) -> str:
    """The flag that gives a column a role, as it is typed."""
    pair = f"{role}={name}"
    return f"--column {pair}" if re.fullmatch(r"[\w=.+-]+", pair) else f"--column '{pair}'"
