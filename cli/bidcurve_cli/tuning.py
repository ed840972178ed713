"""Options of the process that suit the command. The library leaves them alone, since the process is its user's."""

import atexit
import contextlib
import ctypes
import gc
import os
import sys
from collections.abc import Iterator

_M_ARENA_MAX = -8


def tune_process() -> None:
    # Looking for garbage among the libraries' objects slows their import. A short command ends before the first look.
    gc.set_threshold(250_000)
    gc.callbacks.append(lambda phase, info: gc.set_threshold(50_000))
    # Otherwise pydantic reads the metadata of every installed package.
    os.environ.setdefault("PYDANTIC_DISABLE_PLUGINS", "__all__")
    # A thread that comes back from NumPy or Arrow waits this long for its turn.
    sys.setswitchinterval(0.0005)
    # glibc keeps freed memory apart for up to eight threads a core, which adds a third to a backfill's peak.
    if sys.platform == "linux" and (set_option := getattr(ctypes.CDLL(None), "mallopt", None)):
        set_option(_M_ARENA_MAX, os.cpu_count() or 1)


@contextlib.contextmanager
def quick_exit() -> Iterator[None]:
    """If the block exits with code 0, spare the interpreter from taking every library apart.

    Threads are still waited for, and the exit handlers that the block has registered still run.
    """
    succeeded = False

    @atexit.register
    def leave() -> None:
        if succeeded:
            with contextlib.suppress(OSError):
                sys.stdout.flush()
                sys.stderr.flush()
                os._exit(0)

    try:
        yield
    except SystemExit as stop:
        succeeded = not stop.code
        raise
