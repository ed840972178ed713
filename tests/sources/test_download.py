import json
import logging
from dataclasses import replace
from datetime import UTC, date, datetime, timedelta

import pandas as pd
import pytest

from bidcurve.days import DayRange
from bidcurve.markets import OMIE
from bidcurve.runtime.workspace import Workspace
from bidcurve.settings.download import DownloadSettings
from bidcurve.sources.download.http import DownloadError, Fetcher
from bidcurve.stages import cycle
from bidcurve.stages.ingest.fetch import downloads, fetch, fetch_drivers
from tests import builders as b
from tests.builders import DAY, sql, zipped

BODY = b.omie_curves()
AFTER_RESULTS = datetime(2024, 1, 31, 13, tzinfo=UTC)


@pytest.fixture
def get(site, tmp_path):
    """Download the file `f` into a folder of its own. Returns what is there, and how long it slept."""

    def run(max_bytes=1 << 20, **settings):
        slept = []
        settings = DownloadSettings(**{"pause_seconds": 0, "timeout_seconds": 5} | settings)
        with Fetcher(settings, max_bytes, slept.append) as fetcher:
            found = fetcher.file(f"{site.url}/f", tmp_path / "out" / "f")
        return (tmp_path / "out" / "f").read_bytes() if found else None, slept

    site.files["f"] = BODY
    return run


def test_backoff_doubles_and_retry_after_is_obeyed(site, get):
    site.faults["f"] = [500, 503, (429, 17), (503, "Wed, 21 Oct 2015 07:28:00 GMT")]
    assert get() == (BODY, [2, 4, 17, 0])


def test_a_silent_server_times_out(site, get):
    site.faults["f"] = ["stall"]
    assert get(timeout_seconds=0.5)[0] == BODY and len(site.requests) >= 2


@pytest.mark.parametrize(
    ("faults", "said"), [([500] * 5, "HTTP 500 .tried 5"), ([403], "refused"), ([(429, 9999)], "9999 s")]
)
def test_a_failure_is_an_error(site, get, faults, said):
    site.faults["f"] = list(faults)
    with pytest.raises(DownloadError, match=said):
        get()
    assert len(site.requests) == len(faults)


def test_a_broken_transfer_resumes_even_in_a_later_run(site, get, tmp_path):
    site.faults["f"] = ["cut"]
    with pytest.raises(DownloadError):
        get(attempts=1)
    assert not (tmp_path / "out" / "f").exists()
    assert get()[0] == BODY and site.requests[-1][2]["Range"] == f"bytes={len(BODY) // 2}-"


def test_a_file_that_changed_meanwhile_is_not_spliced(site, get):
    site.faults["f"] = ["cut"]
    with pytest.raises(DownloadError):
        get(attempts=1)
    site.files["f"] = BODY[::-1]
    assert get()[0] == BODY[::-1]


def test_web_pages_and_oversized_files_are_never_stored(site, get, tmp_path):
    site.faults["f"] = ["page"]
    assert get()[0] is None
    with pytest.raises(DownloadError, match="max_file_mb"):
        get(max_bytes=100)
    assert not list((tmp_path / "out").iterdir())


def test_requests_are_spaced(site, tmp_path):
    slept = []
    with Fetcher(DownloadSettings(pause_seconds=60), 1000, slept.append) as fetcher:
        assert not any(fetcher.file(f"{site.url}/none", tmp_path / "none") for _ in range(3))
    assert len(slept) == 2 and min(slept) > 30


def at(ws, now):
    return replace(Workspace.open(ws.home), now=lambda: now)


def publish(site, day=DAY, version=1, price=50.0):
    site.files[f"marginalpdbc_{day:%Y%m%d}.{version}"] = b.omie_prices(day, price)
    site.files[f"curva_pbc_{day:%Y%m%d}.{version}"] = b.omie_curves(day, price, units=False)


def loaded_price(ws, now, day=DAY):
    assert not cycle.load(at(ws, now), OMIE, DayRange.of(day), []).failures
    return sql(ws, "SELECT min(price) AS price FROM prices")["price"][0]


def test_late_then_republished_then_settled(ws, site):
    assert not fetch(at(ws, AFTER_RESULTS - timedelta(hours=3)), OMIE, DayRange.of(DAY)).stored and not site.asked()
    late = fetch(at(ws, AFTER_RESULTS), OMIE, DayRange.of(DAY))
    assert not late.failures and late.notes == ["2024-02-01: prices and curves not published yet"]
    publish(site, version=2)
    assert loaded_price(ws, AFTER_RESULTS) == 51
    site.asked()
    assert loaded_price(ws, AFTER_RESULTS + timedelta(minutes=5)) == 51 and not site.asked()
    publish(site, version=2, price=60.0)
    assert loaded_price(ws, AFTER_RESULTS + timedelta(hours=1)) == 61
    publish(site, version=4, price=70.0)
    assert loaded_price(ws, AFTER_RESULTS + timedelta(days=3)) == 71
    site.asked()
    assert loaded_price(ws, AFTER_RESULTS + timedelta(days=30)) == 71 and not site.asked()


def test_a_failing_site_is_recorded_and_then_left_alone(ws, site):
    for day in (1, 2):
        site.faults[f"marginalpdbc_2024020{day}.5"] = [502] * 5
    report = fetch(at(ws, AFTER_RESULTS + timedelta(days=20)), OMIE, DayRange(DAY, date(2024, 2, 9)))
    assert len(report.failures) == len(sql(ws, "FROM failures")) == 2 and "was not tried" in report.notes[0]


@pytest.mark.parametrize("year", [2020, 2023])
def test_yearly_archives_on_either_side_of_the_boundary(ws, site, year):
    days, now = [date(year, 6, 1), date(year, 6, 2)], datetime(2025, 1, 9, tzinfo=UTC)
    for name, make in (("marginalpdbc", b.omie_prices), ("curva_pbc", b.omie_curves)):
        site.files[f"{name}_{year}.zip"] = zipped({f"{name}_{day:%Y%m%d}.1": make(day) for day in days})
    assert cycle.load(at(ws, now), OMIE, DayRange(*days), []).stored == days
    assert site.asked().count(f"curva_pbc_{year}.zip") == 1
    assert fetch(at(ws, now), OMIE, DayRange(*days)).stored == days and not site.asked()


def test_the_route_before_2018(ws, site):
    day, span = date(2016, 5, 3), "03_05_2016_03_05_2016.TXT"
    site.files[f"INT_PBC_EV_H_1_{span}"] = b.omie_price_table(day)
    site.files |= {
        f"INT_CURVA_ACUM_UO_MIB_1_{n}_{span}": b.omie_curves(day, units=False, periods=[n]) for n in range(1, 25)
    }
    assert loaded_price(ws, AFTER_RESULTS, day) == 4.01 and len(sql(ws, "FROM bids")) == 9 * 24
    assert site.requests[0][1].startswith("/sites/default/files/dados/AGNO_2016/MES_05/TXT/")


def test_a_growing_archive_brings_unit_codes(ws, site):
    second, later = date(2024, 2, 2), AFTER_RESULTS + timedelta(days=92)
    members = {"curva_pbc_uof_20240201.1": b.omie_curves()}
    site.files["curva_pbc_uof_202402.zip"] = zipped(members)
    for day in (DAY, second):
        publish(site, day)
    cycle.load(at(ws, later), OMIE, DayRange(DAY, second), [])
    assert sql(ws, "SELECT count(*), count(unit) FROM bids").to_numpy().tolist() == [[432, 216]]
    site.files["curva_pbc_uof_202402.zip"] = zipped(members | {"curva_pbc_uof_20240202.1": b.omie_curves(second)})
    cycle.load(at(ws, later + timedelta(days=1)), OMIE, DayRange(DAY, second), [])
    assert sql(ws, "SELECT count(*), count(unit) FROM bids").to_numpy().tolist() == [[432, 432]]


TOKEN = "s3cr3t-t0ken"
AUTUMN = date(2024, 10, 27)


def esios(level):
    def answer(query):
        times = pd.date_range(
            *(pd.Timestamp(query[end]).tz_convert("UTC") for end in ("start_date", "end_date")), freq="15min"
        )
        values = [
            {"datetime": time.tz_convert("Europe/Madrid").isoformat(), "value": level + n, "geo_id": 8741}
            for n, time in enumerate(times)
        ]
        return json.dumps({"indicator": {"values": [*values, values[0] | {"geo_id": 8742, "value": 1e6}]}}).encode()

    return answer


def entsoe(query):
    kinds = {"A65": [("A04", "")], "A69": [("A01", "B16"), ("A01", "B19")]}[query["documentType"]]
    points = "".join(f"<Point><position>{n}</position><quantity>{100 + n}</quantity></Point>" for n in range(1, 26))
    series = "".join(
        f"<TimeSeries><mRID>1</mRID><businessType>{business}</businessType><curveType>A01</curveType>"
        + f"<inBiddingZone_Domain.mRID>X</inBiddingZone_Domain.mRID><MktPSRType><psrType>{kind}</psrType></MktPSRType>"
        * bool(kind)
        + "<Period><timeInterval><start>2024-10-26T22:00Z</start><end>2024-10-27T23:00Z</end></timeInterval>"
        f"<resolution>PT60M</resolution>{points}</Period></TimeSeries>"
        for business, kind in kinds
    )
    return f"<GL_MarketDocument>{series}</GL_MarketDocument>".encode()


@pytest.fixture
def tokens(monkeypatch, site, caplog):
    for name in ("ESIOS_TOKEN", "ENTSOE_TOKEN"):
        monkeypatch.setenv(name, TOKEN)
    caplog.set_level(logging.DEBUG)
    site.files |= {"1775": esios(20_000), "1777": esios(5_000), "1779": esios(0), "api": entsoe}


def token_is_nowhere(ws, caplog, report):
    stored = b"".join(path.read_bytes() for path in ws.home.rglob("*") if path.is_file())
    return TOKEN not in caplog.text + str(report) and TOKEN.encode() not in stored


def test_drivers_from_both_services(ws, site, tokens, caplog):
    report = cycle.load(Workspace.open(ws.home), OMIE, DayRange.of(AUTUMN), [])
    rows = sql(
        ws, "SELECT zone, name, known_before_auction, count(*), min(value_mw) FROM drivers GROUP BY ALL ORDER BY ALL"
    )
    assert rows.to_numpy().tolist() == [
        ["ES", "demand", True, 25, 20_001.5],
        ["ES", "solar", True, 25, 1.5],
        ["ES", "wind", True, 25, 5_001.5],
        ["PT", "demand", True, 25, 101],
        ["PT", "solar", False, 25, 101],
        ["PT", "wind", False, 25, 101],
    ]
    assert {headers["x-api-key"] for name, _, headers in site.requests if name == "1775"} == {TOKEN}
    assert token_is_nowhere(ws, caplog, report)
    site.asked()
    fetch_drivers(Workspace.open(ws.home), OMIE, DayRange.of(AUTUMN))
    assert not site.asked()


@pytest.mark.parametrize("status", [401, 500])
def test_tokens_stay_out_of_errors(ws, site, tokens, caplog, status):
    site.faults.update({"1775": [status] * 5, "api": [status] * 10})
    report = fetch(Workspace.open(ws.home), OMIE, DayRange.of(AUTUMN))
    assert [f"HTTP {status}" in failure.message for failure in report.failures] == [True] * 3
    assert token_is_nowhere(ws, caplog, report)


def test_esios_is_asked_for_180_days_at_most(ws, site, tokens, monkeypatch):
    monkeypatch.delenv("ENTSOE_TOKEN")
    fetch_drivers(Workspace.open(ws.home), OMIE, DayRange.ending(AUTUMN, 181))
    assert site.asked().count("1775") == 2 and len(list(downloads(ws, OMIE).rglob("*.csv"))) == 181
