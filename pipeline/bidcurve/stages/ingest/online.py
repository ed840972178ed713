"""Whether the services work as expected: one small sample from each, downloaded and read as a run would."""

from __future__ import annotations

import tempfile
from collections.abc import Sequence
from pathlib import Path

import pandas as pd

from bidcurve.days import DAY, DayRange
from bidcurve.markets import Market
from bidcurve.runtime.workspace import Workspace
from bidcurve.sources.download.catalogue import publications
from bidcurve.sources.download.credentials import lacking, without_secrets
from bidcurve.sources.download.errors import ContentError, DownloadError, RefusedError
from bidcurve.sources.download.publication import Mirror, Publication
from bidcurve.sources.download.services import driver_services, result_service
from bidcurve.sources.registry import read_path
from bidcurve.stages.ingest.visit import connect

WORKS, NOT_CONFIGURED = "works", "not configured"
_LONGEST_SILENCE_SECONDS = 20


def _sample(publication: Publication) -> tuple[str, str]:
    """The service's state, and the detail. Yesterday is asked for, which is published however late a service is."""
    mirror, market = publication.mirror, publication.market
    day = mirror.now.astimezone(market.tz).date() - DAY
    what = f"{market.name} {publication.content} for {day}"
    try:
        with connect(mirror, publication.service) as fetcher:
            publication.download(fetcher, DayRange.of(day))
    except DownloadError as error:
        return {RefusedError: "refused", ContentError: "unexpected"}.get(type(error), "failed"), str(error)
    if (path := publication.file(day)) is None:
        got = "only other days" if any(mirror.folder.glob("*/*.csv")) else without_secrets(fetcher.absence)
        return "unexpected", f"expected {what}, got {got}"
    if defects := mirror.defects(path):
        return "unexpected", str(defects[0])
    rows = read_path(path, market, mirror.settings.sources)[0]
    periods, expected = rows["period"][rows["delivery_date"].dt.date == day].nunique(), market.n_periods(day)
    if periods != expected or not publication.has(day):
        return "unexpected", f"expected {expected} periods of {what}, got {periods if periods != expected else 'gaps'}"
    if mirror.remarks:
        return "unexpected", mirror.remarks[0]
    return WORKS, f"read {periods} periods of {what}"


def service_states(ws: Workspace, markets: Sequence[Market] = ()) -> pd.DataFrame:
    """A row for each service that `markets` use, by default all: its `service`, `state` and `detail`.

    The state is `works`, `not configured`, `refused`, `failed` or `unexpected`. Nothing is stored.
    """
    silence = min(ws.settings.download.timeout_seconds, _LONGEST_SILENCE_SECONDS)
    brief = ws.settings.download.model_copy(update={"attempts": 1, "timeout_seconds": silence})
    settings, states = ws.settings.model_copy(update={"download": brief}), {}
    # A market of the user's own comes first, so that ENTSO-E is asked for its prices.
    for market in sorted(markets or ws.settings.all_markets().values(), key=lambda each: each.service != "entsoe"):
        for service in filter(None, (result_service(market), *driver_services(market))):
            if service in states:
                continue
            if lacking(service):
                states[service] = (NOT_CONFIGURED, f"set {' and '.join(lacking(service))}")
                continue
            with tempfile.TemporaryDirectory() as folder:
                mirror = Mirror(market, ws.home, Path(folder), settings, ws.now(), in_bulk=True)
                if own := [each for each in publications(mirror) if each.service == service]:
                    states[service] = _sample(own[0])
    rows = [(service, *state) for service, state in states.items()]
    return pd.DataFrame(rows, columns=["service", "state", "detail"])


def all_work(states: pd.DataFrame) -> bool:
    """Whether each service that is configured works."""
    return bool(states["state"].isin([WORKS, NOT_CONFIGURED]).all())
