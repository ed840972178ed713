"""Supply and demand curves, fits, forecasts and offers from the bids of day-ahead electricity auctions."""

__version__ = "0.1.0"
