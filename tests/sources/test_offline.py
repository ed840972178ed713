"""The guard against real services. It is tried on a server of our own, at a loopback address that it does not allow."""

import os
import subprocess
import sys

import pytest

from bidcurve.runtime.workspace import Workspace
from bidcurve.settings.download import DownloadSettings
from bidcurve.sources.download.errors import DownloadError
from bidcurve.sources.download.http import Fetcher
from tests.server import Site


@pytest.fixture
def elsewhere():
    try:
        site = Site("127.0.0.2")
    except OSError:
        pytest.skip("this system has only one loopback address")
    yield site
    site.close()
    assert not site.requests


def test_every_service_is_pointed_away_from_its_default():
    urls = {name: url for name, url in Workspace.open().settings.download if name.endswith("_url")}
    assert len(urls) == 8 and all(url == "offline://" * ("open_meteo" not in name) for name, url in urls.items())


def test_a_client_with_default_settings_reaches_no_other_host(elsewhere, tmp_path):
    with Fetcher(DownloadSettings(attempts=1), 1000) as fetcher, pytest.raises(DownloadError, match="may reach only"):
        fetcher.file(f"{elsewhere.url}/f", tmp_path / "f")


@pytest.mark.parametrize(
    "event", [("socket.getaddrinfo", "a.invalid", 443), ("socket.connect", None, ("a.invalid", 1))]
)
def test_names_are_refused_before_they_are_looked_up(event):
    # This only announces the event to the hook. No socket is made.
    with pytest.raises(PermissionError, match="may reach only"):
        sys.audit(*event)


def test_children_and_their_children_are_held_too(elsewhere, site):
    site.files["f"] = b"here"
    fetch = "import sys, urllib.request as web; [print(web.urlopen(url).read()) for url in sys.argv[1:]]"
    relay = "import subprocess, sys; subprocess.run([sys.executable, '-c', *sys.argv[1:]])"
    command = [sys.executable, "-c", relay, fetch, f"{site.url}/f", f"{elsewhere.url}/f"]
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.stdout == "b'here'\n" and "only 127.0.0.1" in done.stderr


def test_a_child_without_the_guard_is_not_started():
    with pytest.raises(PermissionError, match="in PYTHONPATH"):
        subprocess.run([sys.executable, "-c", "pass"], env={"PATH": os.environ["PATH"]})
