"""Settings for downloads."""

from pydantic import Field

from bidcurve.settings.base import Section


class DownloadSettings(Section):
    """`[download]`: the exchanges' and grid operators' services."""

    omie_url: str = "https://www.omie.es"
    """OMIE's site, or a mirror of it."""
    jepx_url: str = "https://www.jepx.jp"
    """JEPX's site."""
    gme_url: str = "https://api.mercatoelettrico.org/request/api/v1"
    """GME's API. Its account comes from `GME_LOGIN` and `GME_PASSWORD`."""
    esios_url: str = "https://api.esios.ree.es"
    """Red Eléctrica's service. Its token comes from `ESIOS_TOKEN`."""
    entsoe_url: str = "https://web-api.tp.entsoe.eu/api"
    """ENTSO-E's service. Its token comes from `ENTSOE_TOKEN`."""
    energy_charts_url: str = "https://api.energy-charts.info"
    """Fraunhofer ISE's Energy-Charts, which needs no account. It serves European zones where there is no token."""
    open_meteo_url: str = "https://api.open-meteo.com"
    """Open-Meteo's live forecasts. A customer's key comes from `OPEN_METEO_KEY`. If empty, it is not asked."""
    open_meteo_archive_url: str = "https://previous-runs-api.open-meteo.com"
    """Open-Meteo's archive of past runs. If empty, it is not asked."""
    timeout_seconds: float = Field(default=60, gt=0)
    """How long a silent server is waited for."""
    attempts: int = Field(default=5, ge=1)
    """Tries for each request."""
    backoff_seconds: float = Field(default=2, ge=0)
    """The wait after the first failure. It doubles each time, unless the server says how long to wait."""
    pause_seconds: float = Field(default=0.5, ge=0)
    """The least time between two requests. JEPX gets 3 times as much, GME 30, and an endpoint of Energy-Charts 60."""
    recheck_minutes: float = Field(default=30, ge=0)
    """How long a file that may still change is trusted before it is fetched again. Unattended runs wait longer."""
    gme_calls_per_minute: int = Field(default=9, ge=1)
    """The most calls to GME in any minute, counted over all runs."""
    gme_calls_per_hour: int = Field(default=95, ge=1)
    """The same for any hour."""
    history_days: int | None = Field(default=None, ge=0)
    """Days of prices and drivers that `run` fetches for a forecast. By default it is the window and 63 days, so 1519.
    With fewer than about 1100, `best` does without its member `day-network`."""
    history_bid_days: int = Field(default=35, ge=0)
    """How many of those days, the latest, also get their bids."""
    unit_codes: bool = True
    """Fetch OMIE's curves with unit codes for days old enough to have them."""
    unit_bids: bool = False
    """Also fetch OMIE's unit bids for such days, for their complex conditions."""
