"""Settings for downloads."""

from pydantic import Field

from bidcurve.settings.base import Section


class DownloadSettings(Section):
    """`[download]`: the exchanges' and grid operators' services."""

    omie_url: str = "https://www.omie.es"
    """OMIE's site, or a mirror of it."""
    esios_url: str = "https://api.esios.ree.es"
    """Red Eléctrica's service. Its token comes from `ESIOS_TOKEN`."""
    entsoe_url: str = "https://web-api.tp.entsoe.eu/api"
    """ENTSO-E's service. Its token comes from `ENTSOE_TOKEN`."""
    timeout_seconds: float = Field(default=60, gt=0)
    """How long a silent server is waited for."""
    attempts: int = Field(default=5, ge=1)
    """Tries for each request."""
    backoff_seconds: float = Field(default=2, ge=0)
    """The wait after the first failure. It doubles each time, unless the server says how long to wait."""
    pause_seconds: float = Field(default=0.5, ge=0)
    """The least time between two requests."""
    recheck_minutes: float = Field(default=30, ge=0)
    """How long a file that may still change is trusted before it is fetched again."""
    unit_codes: bool = True
    """Fetch OMIE's curves with unit codes for days old enough to have them."""
    unit_bids: bool = False
    """Also fetch OMIE's unit bids for such days, for their complex conditions."""
