"""What a market's services publish."""

from __future__ import annotations

from bidcurve.european_zones import entsoe_name
from bidcurve.sources.download import entsoe, esios, gme, jepx, omie
from bidcurve.sources.download.credentials import lacking
from bidcurve.sources.download.publication import Mirror, Publication
from bidcurve.sources.download.services import driver_services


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
