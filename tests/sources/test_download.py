"""The HTTP client, against a real server on loopback."""

import pytest

from bidcurve.settings.download import DownloadSettings
from bidcurve.sources.download.errors import DownloadError
from bidcurve.sources.download.http import Fetcher
from tests import builders as b

BODY = b.omie_curves()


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
    assert not any(path.is_file() for path in (tmp_path / "out").rglob("*"))


def test_requests_are_spaced(site, tmp_path):
    slept = []
    with Fetcher(DownloadSettings(pause_seconds=60), 1000, slept.append) as fetcher:
        assert not any(fetcher.file(f"{site.url}/none", tmp_path / "none") for _ in range(3))
    assert len(slept) == 2 and min(slept) > 30
