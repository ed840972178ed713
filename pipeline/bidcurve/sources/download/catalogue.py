"""Which service has what for a market."""

from __future__ import annotations

from bidcurve.european_zones import entsoe_name
from bidcurve.markets import Market
from bidcurve.settings.download import DownloadSettings
from bidcurve.sources.download import entsoe, esios, gme, jepx, omie
from bidcurve.sources.download.credentials import lacking
from bidcurve.sources.download.publication import Mirror, Publication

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


def publications(mirror: Mirror) -> list[Publication]:
    """All that can be downloaded with the credentials in the environment, in the order in which to ask."""
    market = mirror.market
    found: list[Publication] = []
    if market.service == "entsoe":
        found += [entsoe.Prices(mirror, zone) for zone in market.zones]
    elif market.service:
        found += {"omie": omie, "jepx": jepx, "gme": gme}[market.service].publications(mirror)
    for zone in market.zones if driver_services(market) else ():
        if entsoe_name(zone) == "ES" and not lacking("ESIOS"):
            found.append(esios.Forecasts(mirror, zone))
        else:
            found += [entsoe.Demand(mirror, zone), entsoe.Renewables(mirror, zone)]
    return [each for each in found if not lacking(each.service)]
