"""Whether a market can be downloaded, and up to which day."""

from datetime import date

from bidcurve import demo
from bidcurve.european_zones import RULES, entsoe_name
from bidcurve.markets import Market
from bidcurve.runtime.workspace import Workspace
from bidcurve.sources.download.credentials import lacking
from bidcurve.sources.download.services import result_service


def can_fetch(market: Market) -> bool:
    """Whether the market's results can be had by date alone, with the credentials in the environment."""
    service = result_service(market)
    return market.simulated or (service is not None and not lacking(service))


def why_not_fetchable(market: Market) -> str:
    """A sentence for the user, for a market that `can_fetch` refuses."""
    if service := result_service(market):
        return f"To download it from {service}, set {' and '.join(lacking(service))} in the environment."
    if all(entsoe_name(zone) in RULES for zone in market.zones):
        return f"To download it from ENTSO-E, set ENTSOE_TOKEN, and entsoe = true under [markets.{market.name}]."
    return f"No service is known that publishes the results of {market.name}."


def latest_day(ws: Workspace, market: Market) -> date:
    """The last day whose results should exist."""
    return demo.DAYS.last if market.simulated else market.latest_published(ws.now())
