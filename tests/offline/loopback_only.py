"""Keeps the tests, and every Python process that they start, from reaching any host but this one.

It works below the settings, as an audit hook on sockets, so it also holds where a test builds default settings.
Children get it through `sitecustomize` in this folder, and starting one without that is refused.
"""

import os
import socket
import sys
from pathlib import Path

FOLDER = str(Path(__file__).parent)
_THIS_HOST = {None, "", "localhost", "127.0.0.1", "::1", "0.0.0.0", "::", socket.gethostname()}
_LOOKUPS = ("socket.getaddrinfo", "socket.gethostbyname")
_SENDS = ("socket.connect", "socket.sendto", "socket.sendmsg")
#: For each way to start a program, the place of its environment among the event's arguments.
_STARTS = {"subprocess.Popen": 3, "os.posix_spawn": 2, "os.exec": 2}


class OffLimitsError(PermissionError):
    """To a client it looks like a firewall."""


def _check_host(host):
    if (os.fsdecode(host) if isinstance(host, bytes) else host) not in _THIS_HOST:
        raise OffLimitsError(f"tests may reach only 127.0.0.1, not {host}: use the `site` fixture")


def _check_child(program, environment):
    settings = os.environ if environment is None else {os.fsdecode(k): os.fsdecode(v) for k, v in environment.items()}
    is_python = Path(os.fsdecode(program)).name.startswith(("python", "bidcurve", "dagster", "pytest"))
    if is_python and FOLDER not in settings.get("PYTHONPATH", "").split(os.pathsep):
        raise OffLimitsError(f"a test's Python process needs {FOLDER} in PYTHONPATH: extend os.environ")


def _hook(event, arguments):
    if event in _LOOKUPS:
        _check_host(arguments[0])
    elif event in _SENDS and isinstance(arguments[1], tuple):
        _check_host(arguments[1][0])
    elif event in _STARTS:
        _check_child(arguments[0], arguments[_STARTS[event]])


def install():
    # A proxy on this host would pass a request on.
    for name in [name for name in os.environ if name.lower().endswith("_proxy")]:
        del os.environ[name]
    paths = [path for path in os.environ.get("PYTHONPATH", "").split(os.pathsep) if path not in ("", FOLDER)]
    os.environ["PYTHONPATH"] = os.pathsep.join([FOLDER, *paths])
    sys.addaudithook(_hook)
