"""A simulated two-zone market. It shows the pipeline at work, and supports no claim about accuracy."""

from datetime import date

from bidcurve.days import DayRange

#: Ten weeks, with a 23-hour day among them.
DAYS = DayRange(date(2024, 2, 5), date(2024, 4, 16))
