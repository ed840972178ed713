"""The errors that bidcurve raises on purpose. Their messages are written for the user."""


class BidcurveError(Exception):
    """Something failed for a reason that the message explains. Commands exit with 1."""


class UsageError(BidcurveError):
    """A wrong name, flag or setting. Commands exit with 2."""


class NoDataError(BidcurveError):
    """The warehouse lacks what was asked for. The message says how to get it."""


class WarehouseError(BidcurveError):
    """The warehouse cannot be opened, locked or written."""


class SourceError(BidcurveError):
    """A source file cannot be used.

    >>> str(SourceError("prices.csv", "line 3", "expected a price, got 'n/a'"))
    "prices.csv, line 3: expected a price, got 'n/a'"
    """

    def __init__(self, file: str, place: str | None, cause: str) -> None:
        super().__init__(file, place, cause)
        self.file, self.place, self.cause = file, place, cause

    def __str__(self) -> str:
        where = f"{self.file}, {self.place}" if self.place else self.file
        return f"{where}: {self.cause}"
