"""Settings for running the pipeline."""

from pydantic import Field

from bidcurve.settings.base import Section


class ComputeSettings(Section):
    """`[compute]`: where the work runs."""

    workers: int | None = Field(default=None, ge=1)
    """Threads or processes on this machine. By default, one a core."""
    dask_scheduler: str | None = None
    """A Dask scheduler's address, such as `tcp://127.0.0.1:8786`. Parsing, fits and backtests then run there."""
    lock_timeout_seconds: float = Field(default=600, ge=0)
    """How long to wait for the warehouse while another process holds it."""
