"""Forecasts of demand, wind and solar from ESIOS and ENTSO-E, saved as plain driver files.

Tokens come from the environment. They are kept out of logs, errors and files.
"""

from __future__ import annotations

import logging
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import date
from typing import Any

import numpy as np
import pandas as pd

from bidcurve.days import DAY, DayRange
from bidcurve.markets import Market
from bidcurve.sources.download.http import DownloadError, Fetcher, TransientError, check_status

#: The series that are frozen before the auction. Their namesakes 460, 541 and 542 are revised later, and leak.
_ESIOS_INDICATORS = {"demand": 1775, "wind": 1777, "solar": 1779}
_ESIOS_AREAS = (8741, 3)
_ENTSOE_AREAS = {"omie": "{}", "gme": "IT_{}"}
LONGEST_REQUEST_DAYS = 180


@dataclass(frozen=True)
class Feed:
    """Series of one zone that are published together. `fetch` returns each by name, indexed by time."""

    name: str
    zone: str
    known_before_auction: bool
    fetch: Callable[[DayRange], dict[str, pd.Series]]

    def file_name(self, day: date) -> str:
        return f"drivers_{self.name}_{self.zone}_{day:%Y%m%d}.csv"


def _span(market: Market, days: DayRange) -> tuple[pd.Timestamp, pd.Timestamp]:
    return pd.Timestamp(days.first, tz=market.timezone), pd.Timestamp(days.last + DAY, tz=market.timezone)


def by_period(series: pd.Series, market: Market, day: date) -> np.ndarray:
    """The mean over each period. A value holds until the next, for at most the series' own step."""
    start, end = _span(market, DayRange.of(day))
    own = series[(series.index >= start) & (series.index < end)].dropna().tz_convert("UTC").sort_index()
    own = own[~own.index.duplicated(keep="last")]
    if own.empty:
        return np.full(market.n_periods(day), np.nan)
    step = min([pd.Timedelta(hours=1), *np.diff(own.index)])
    instants = pd.date_range(start, end, freq="5min", inclusive="left").tz_convert("UTC")
    held = own.reindex(instants, method="ffill", tolerance=step - pd.Timedelta(seconds=1))
    return np.asarray(held.to_numpy(float).reshape(market.n_periods(day), -1).mean(axis=1).round(3))


def esios_feed(fetcher: Fetcher, market: Market, token: str) -> Feed:
    def one(indicator: int, days: DayRange) -> pd.Series:
        start, end = _span(market, days)
        what = f"ESIOS indicator {indicator}"
        answer = fetcher.json(
            what,
            f"{fetcher.settings.esios_url.rstrip('/')}/indicators/{indicator}",
            {"start_date": start.isoformat(), "end_date": (end - pd.Timedelta(seconds=1)).isoformat()},
            {"x-api-key": token, "Accept": "application/json; application/vnd.esios-api-v1+json"},
        )
        try:
            rows = pd.DataFrame(answer["indicator"]["values"], columns=["datetime", "value", "geo_id"])
            area = next((area for area in _ESIOS_AREAS if (rows["geo_id"] == area).any()), None)
            rows = rows if area is None else rows[rows["geo_id"] == area]
            if rows["geo_id"].nunique() > 1:
                raise DownloadError(f"{what}: expected values for mainland Spain, got several other areas")
            return pd.Series(
                rows["value"].to_numpy(float), pd.to_datetime(rows["datetime"], utc=True, format="ISO8601")
            )
        except (KeyError, TypeError, ValueError):
            raise DownloadError(f"{what}: expected indicator.values with a datetime and a value") from None

    return Feed("esios", "ES", True, lambda days: {name: one(code, days) for name, code in _ESIOS_INDICATORS.items()})


@contextmanager
def _token_kept_out_of_logs(token: str) -> Iterator[None]:
    """ENTSO-E wants the token in the URL, which entsoe-py and urllib3 log."""

    def harmless(record: logging.LogRecord) -> bool:
        return token not in record.getMessage()

    loggers = [logging.getLogger(name) for name in ("entsoe.entsoe", "entsoe.decorators", "urllib3.connectionpool")]
    for logger in loggers:
        logger.addFilter(harmless)
    try:
        yield
    finally:
        for logger in loggers:
            logger.removeFilter(harmless)


def _entsoe_client(fetcher: Fetcher, token: str) -> Any:
    import requests
    from entsoe import EntsoePandasClient

    class Redirected(requests.Session):  # type: ignore[misc]
        """entsoe-py has one URL for the whole process. This gives it ours, with our patience and our errors."""

        def get(self, url: str, **options: Any) -> Any:
            def request() -> Any:
                try:
                    response = requests.Session.get(self, fetcher.settings.entsoe_url, **options, allow_redirects=False)
                except requests.RequestException as error:
                    raise TransientError(type(error).__name__) from None
                if "No matching data found" not in response.text:
                    check_status(response.status_code, response.headers)
                return response

            return fetcher.patiently("ENTSO-E's forecasts", request)

    return EntsoePandasClient(token, session=Redirected(), retry_count=1, timeout=fetcher.settings.timeout_seconds)


def entsoe_feeds(fetcher: Fetcher, market: Market, token: str) -> list[Feed]:
    """Demand is due before the auction. Wind and solar are due only at 18:00, after it."""
    if market.name not in _ENTSOE_AREAS:
        return []
    from entsoe.exceptions import NoMatchingDataError

    client = _entsoe_client(fetcher, token)

    def feed(name: str, zone: str, known: bool, query: Callable[..., pd.DataFrame], columns: dict[str, str]) -> Feed:
        def fetch(days: DayRange) -> dict[str, pd.Series]:
            start, end = _span(market, days)
            try:
                with _token_kept_out_of_logs(token):
                    table = query(_ENTSOE_AREAS[market.name].format(zone), start=start, end=end)
            except NoMatchingDataError:
                return {}
            except DownloadError:
                raise
            except Exception as error:
                raise DownloadError(f"ENTSO-E's answer for {zone} cannot be read ({type(error).__name__})") from None
            parts = {series: table.filter(like=word) for series, word in columns.items()}
            return {series: part.sum(axis=1, min_count=1) for series, part in parts.items() if not part.empty}

        return Feed(f"entsoe_{name}", zone, known, fetch)

    kinds = (
        ("load", True, client.query_load_forecast, {"demand": "Load"}),
        ("renewables", False, client.query_wind_and_solar_forecast, {"wind": "Wind", "solar": "Solar"}),
    )
    return [feed(name, zone, known, query, columns) for zone in market.zones for name, known, query, columns in kinds]


def day_table(feed: Feed, series: dict[str, pd.Series], market: Market, day: date) -> pd.DataFrame | None:
    """One day in the plain format, or None if nothing is published for it."""
    values = pd.DataFrame({f"{name}_mw": by_period(each, market, day) for name, each in series.items()})
    if values.isna().all(axis=None):
        return None
    keys = pd.DataFrame({"delivery_date": day, "period": values.index + 1, "zone": feed.zone})
    return keys.join(values).assign(known_before_auction=feed.known_before_auction)
