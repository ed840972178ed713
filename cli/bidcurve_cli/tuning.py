"""Settings of the interpreter that suit the command. The library leaves them alone, since the process is its user's."""

import atexit
import ctypes
import gc
import os
import sys

_M_ARENA_MAX = -8


def tune_process() -> None:
    # Looking for garbage among the libraries' objects, as they are imported and at exit, slows every short command.
    gc.set_threshold(50_000)
    atexit.register(gc.freeze)
    # A thread that comes back from NumPy or Arrow waits this long for its turn.
    sys.setswitchinterval(0.0005)
    # glibc keeps freed memory apart for up to eight threads a core, which adds a third to a backfill's peak.
    if sys.platform == "linux" and (set_option := getattr(ctypes.CDLL(None), "mallopt", None)):
        set_option(_M_ARENA_MAX, os.cpu_count() or 1)
