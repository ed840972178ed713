"""Starting `bidcurve ui` and a browser on loopback, and waiting for things to happen."""

import contextlib
import shutil
import socket
import subprocess
import time

import psutil
import pytest
from playwright.sync_api import sync_playwright

from tests.builders import BIDCURVE


def wait_for(what, happened, seconds=240):
    deadline = time.monotonic() + seconds
    while not (result := happened()):
        assert time.monotonic() < deadline, f"gave up waiting for {what}"
        time.sleep(1)
    return result


def is_alive(process):
    with contextlib.suppress(psutil.NoSuchProcess):
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    return False


@contextlib.contextmanager
def dagster_ui(home):
    """The real webserver and daemon, started as a script's `&` does, with SIGINT ignored. Yields the UI's address."""
    with socket.create_server(("127.0.0.1", 0)) as spare:
        port = spare.getsockname()[1]
    with (home / "ui.log").open("w") as log:
        command = ["sh", "-c", 'trap "" INT; exec "$@"', "sh", *BIDCURVE, "--home", home, "ui", "--port", str(port)]
        process = psutil.Popen(command, stdout=log, stderr=subprocess.STDOUT)

    def listening():
        assert process.poll() is None
        family = (process, *process.children(recursive=True))
        with contextlib.suppress(psutil.NoSuchProcess):
            return [
                c.laddr.ip for each in family for c in each.net_connections() if c.laddr.port == port and not c.raddr
            ]

    try:
        assert set(wait_for("the UI", listening)) == {"127.0.0.1"}
        yield f"http://127.0.0.1:{port}"
    except BaseException:
        print((home / "ui.log").read_text()[-6000:])
        raise
    finally:
        started = []
        with contextlib.suppress(psutil.NoSuchProcess):
            started = process.children(recursive=True)
            process.terminate()
        code = process.wait(60)
    assert code == 0 and not any(map(is_alive, started))


@contextlib.contextmanager
def browser_page(**context):
    """A page in headless Chromium, which can resolve no name but loopback."""
    program = shutil.which("chromium") or shutil.which("chromium-browser") or shutil.which("google-chrome")
    if program is None:
        pytest.skip("no Chromium on PATH")
    quiet = ["--disable-background-networking", "--disable-component-update", "--disable-sync", "--disable-quic"]
    quiet += ["--no-first-run", "--no-proxy-server", "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"]
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=program, args=quiet)
        yield browser.new_context(**context).new_page()
        browser.close()
