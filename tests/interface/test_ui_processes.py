"""How `ui` starts and stops. `tests/services.py` checks the same with the real Dagster."""

import signal
import socket
import subprocess
import sys

import psutil
import pytest

from tests.services import is_alive

#: Each stand-in for a service leaves an orphan that only SIGKILL ends, and prints both process ids.
SUPERVISOR = """
import subprocess, sys
from bidcurve_cli import supervisor

service = '''(trap "" INT TERM; sleep 600 & echo $$ $!); exec sleep 600'''
supervisor._start = lambda *_: subprocess.Popen(["sh", "-c", service], stdin=subprocess.DEVNULL)
supervisor._is_listening = lambda address: True
supervisor._GRACE_SECONDS = 0.5
sys.exit(supervisor.main("127.0.0.1", "1"))
"""


@pytest.mark.parametrize("cause", ["ui ends or is killed", signal.SIGINT, signal.SIGTERM, "a service dies"])
def test_the_supervisor_leaves_no_process_behind(cause):
    pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
    command = ["sh", "-c", 'trap "" INT TERM; exec "$@"', "sh", sys.executable, "-c", SUPERVISOR]
    with subprocess.Popen(command, start_new_session=True, text=True, **pipes) as supervisor:
        family = [psutil.Process(int(pid)) for _ in range(3) for pid in supervisor.stdout.readline().split()]
        assert len(family) == 6 and all(map(is_alive, family))
        if cause == "a service dies":
            family[0].kill()
        elif isinstance(cause, str):
            supervisor.stdin.close()
        else:
            supervisor.send_signal(cause)
        assert supervisor.wait(60) == (cause == "a service dies")
        assert not any(map(is_alive, family))
        assert ("ended with code -9" in supervisor.stderr.read()) == (cause == "a service dies")


def test_a_port_in_use_is_named_before_anything_starts(ws, cli):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        ran = cli("ui", "--port", port := taken.getsockname()[1])
    assert ran.code == 1 and f"port {port} on 127.0.0.1 is in use" in ran.err and "--port" in ran.err
    assert not (ws.home / "dagster").exists()
