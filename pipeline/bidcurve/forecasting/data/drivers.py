"""One driver's issues, laid out so that it can be read as it stood at any origin.

A value's *lead* counts the days from an origin's next auction to the value's own day. It is 0 for the day of that
auction, 1 for the day after, and -1 for the day before.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from bidcurve.arrays import Bools, Floats
from bidcurve.days import MOST_DAYS_AHEAD, DayRange
from bidcurve.forecasting.data.clock import gather, row_index
from bidcurve.forecasting.data.known import in_order_known
from bidcurve.markets import Market

#: A driver's name and zone.
DriverKey = tuple[str, str]

#: No reader looks this far back for a lag, so values that came later still need not be told apart.
_LOWEST_LEAD = -14
#: Days for which a daily quote, such as a gas price, stands while its exchange is closed.
_QUOTE_DAYS = 4


def _with_standing_quotes(values: Floats) -> Floats:
    """Carry a series with one value a day over weekends and holidays. Any other is returned as it is."""
    quoted = np.isfinite(values).any(axis=1)
    if (np.fmax.reduce(values[quoted], axis=1) != np.fmin.reduce(values[quoted], axis=1)).any():
        return values
    places = np.arange(len(values))
    last = np.maximum.accumulate(np.where(quoted, places, 0))
    return values[np.where(places - last <= _QUOTE_DAYS, last, places)]


@dataclass(frozen=True, eq=False)
class Driver:
    """One series of one zone. Its arrays have a row for each delivery day of a timeline."""

    #: For each lead at which some value became known, the latest values known by then, with shape (days, slots).
    by_lead: dict[int, Floats]
    #: The days that have a value whose source does not say when it was published.
    unstated: Bools
    in_mw: bool = True

    @classmethod
    def of(cls, market: Market, days: DayRange, slots: int, rows: pd.DataFrame) -> Driver:
        """Lay out one series' rows of `driver_rows`. `unit` and `issued_at` may be left out."""
        rows = in_order_known(market, rows)
        day = rows["delivery_date"].to_numpy("datetime64[D]")
        leads = (day - rows["first_auction"].to_numpy("datetime64[D]")).astype(np.int64)
        leads = leads.clip(_LOWEST_LEAD, MOST_DAYS_AHEAD - 1)
        values, by_lead = rows["value_mw"].to_numpy(float), {}
        for lead in np.unique(leads).tolist():
            # Of the rows for one period, the last fills the slot, and that is the latest issue.
            by_lead[lead] = gather(values, row_index(market, days, slots, rows, np.where(leads >= lead, 0, -1), 1))[
                ..., 0
            ]
        unstated = np.isin(np.array(list(days), "datetime64[D]"), day[rows["known_before_auction"].isna().to_numpy()])
        return cls(by_lead, unstated, "unit" not in rows or bool((rows["unit"].dropna() == "MW").all()))

    @property
    def latest(self) -> Floats:
        """Each day's last issue, whenever it came. It tells what is stored, and is no input for a model."""
        return self.by_lead[min(self.by_lead)]

    def part(self, rows: slice) -> Driver:
        """Keep only some days."""
        by_lead = {lead: values[rows] for lead, values in self.by_lead.items()}
        return replace(self, by_lead=by_lead, unstated=self.unstated[rows])

    def seen_from(self, origins: slice, lead: int) -> Floats:
        """Return what each origin knew of the day `lead` days after its own, as a new array (origins, slots).

        `origins` are rows of the timeline. No day before the first of them is read, so a window stays closed.
        """
        seen = np.full((origins.stop - origins.start, self.latest.shape[1]), np.nan)
        if reaching := [each for each in self.by_lead if each >= lead]:
            values = self.by_lead[min(reaching)][origins.start + max(lead, 0) : max(origins.stop + lead, 0)]
            seen[max(-lead, 0) :][: len(values)] = values
        return seen

    def standing(self, seen: Floats) -> Floats:
        """Return values from `seen_from`, in which a daily quote stands for the days that have none."""
        return seen if self.in_mw else _with_standing_quotes(seen)
