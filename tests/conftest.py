import io
import os
from dataclasses import dataclass
from pathlib import Path

import pandas as pd
import pytest
from hypothesis import settings

from bidcurve.stages.workspace import Workspace
from bidcurve_cli.main import main

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")

REPO = Path(__file__).parent.parent

os.environ["DAGSTER_DISABLE_TELEMETRY"] = "1"
# Whatever a test forgets to set, nothing leaves this machine or touches the user's own home folder.
for _name in [name for name in os.environ if name.startswith("BIDCURVE_") and name != "BIDCURVE_TEST_DATA"]:
    del os.environ[_name]
for _name in ("ESIOS_TOKEN", "ENTSOE_TOKEN"):
    os.environ.pop(_name, None)


@pytest.fixture(scope="session", autouse=True)
def _scratch_default_home(tmp_path_factory):
    os.environ["BIDCURVE_HOME"] = str(tmp_path_factory.mktemp("default-home"))


@pytest.fixture(scope="session")
def data():
    """The folder of real market data, which is not part of the repository."""
    folder = Path(os.environ.get("BIDCURVE_TEST_DATA") or REPO.parent / "shared" / "data")
    if not folder.is_dir():
        pytest.skip(f"no real market data in {folder}; set BIDCURVE_TEST_DATA")
    return folder.resolve()


@pytest.fixture
def ws(tmp_path):
    """An empty workspace."""
    (tmp_path / "home").mkdir(exist_ok=True)
    return Workspace.open(tmp_path / "home")


@dataclass
class Ran:
    code: int
    out: str
    err: str

    @property
    def table(self):
        assert self.code == 0, self.err
        return pd.read_csv(io.StringIO(self.out))


@pytest.fixture
def cli(ws, capsys):
    """Run a command in this process, on the home of `ws` unless `home` names another."""

    def run(*arguments, home=ws.home):
        capsys.readouterr()
        code = 0
        try:
            main(["--home", str(home), *map(str, arguments)])
        except SystemExit as stop:
            code = stop.code or 0
        return Ran(code, *capsys.readouterr())

    return run
