import shutil

import pytest

from bidcurve.runtime.workspace import Workspace
from tests.offering.small_market import configured, load, simulate


@pytest.fixture(scope="session")
def small_home(tmp_path_factory):
    ws = configured(tmp_path_factory.mktemp("small-market"))
    bids, drivers = simulate()
    load(ws, bids=bids, drivers=drivers)
    return ws.home


@pytest.fixture
def small_ws(small_home, tmp_path):
    """A copy of the small market."""
    return Workspace.open(shutil.copytree(small_home, tmp_path / "home"))
