"""Which services a market uses."""

from bidcurve.european_zones import entsoe_name
from bidcurve.markets import Market
from bidcurve.settings.download import DownloadSettings

_RESULT_SERVICES = {"omie": "OMIE", "jepx": "JEPX", "gme": "GME", "entsoe": "ENTSO-E"}
#: How many times `download.pause_seconds` the slower services want between requests.
_PAUSES = {"JEPX": 3, "GME": 30}


def result_service(market: Market) -> str | None:
    return _RESULT_SERVICES[market.service] if market.service else None


def driver_services(market: Market) -> list[str]:
    """The services that have drivers for the market, the best first."""
    if market.service in (None, "jepx"):
        return []
    return ["ESIOS", "ENTSO-E"] if "ES" in map(entsoe_name, market.zones) else ["ENTSO-E"]


def pause_seconds(service: str, settings: DownloadSettings) -> float:
    return settings.pause_seconds * _PAUSES.get(service, 1)
