"""Italy's market zones: the groups of zones that share a price in a period (Mestre et al., 2022, section 6)."""

from __future__ import annotations

import pandas as pd

from bidcurve.markets import Market
from bidcurve.sources.format import PRICE_KEY, flow_bids

#: The zone that each border, or former pole of production, hangs on.
_NEIGHBOURS = {
    "NORD": "SVIZ FRAN AUST SLOV BSP XAUS XFRA MFTV",
    "CNOR": "CORS",
    "CSUD": "MONT",
    "SUD": "GREC XGRE FOGN BRNN ROSN CALA",
    "SICI": "MALT PRGP",
    "SARD": "COAC",
}
_HANGS_ON = {outer: zone for zone, names in _NEIGHBOURS.items() for outer in names.split()}
#: What GME prices besides Italy's zones: their mean PUN, the borders and the former poles.
OTHER_PRICED = ("PUN", *(zone for zone in _HANGS_ON if zone != "CALA"))
_PERIOD = ["delivery_date", "period"]


def zonal_prices(offers: pd.DataFrame, market: Market) -> pd.DataFrame:
    """The price paid in each zone where an offer was accepted. Italian buyers may pay the national mean instead."""
    paid = offers[(offers["awarded_mw"] > 0) & (offers["side"].eq("sell") | ~offers["zone"].isin(market.zones))]
    # An hourly or block offer is paid an average, so the commonest price is the period's own.
    counts = paid.groupby([*PRICE_KEY, "awarded_price"], observed=True).size().sort_values(kind="stable")
    prices = counts.index.to_frame(index=False).drop_duplicates(PRICE_KEY, keep="last")
    return (
        prices.rename(columns={"awarded_price": "price"})
        .astype({"zone": "str"})
        .sort_values(PRICE_KEY, ignore_index=True)
    )


def market_zones(offers: pd.DataFrame, prices: pd.DataFrame, market: Market) -> pd.Series:
    """Each offer's market zone. A zone with no price of its own goes with its neighbour, or stands alone."""
    known = prices.set_index(PRICE_KEY)["price"].to_dict()
    seen = offers[PRICE_KEY].drop_duplicates().astype({"zone": "str"})
    names: dict[tuple[object, int, str], str] = {}
    for (day, period), zones in seen.groupby(_PERIOD)["zone"]:
        groups: dict[object, list[str]] = {}
        for zone in zones:
            price = known.get((day, period, zone), known.get((day, period, _HANGS_ON.get(zone)), zone))
            groups.setdefault(price, []).append(zone)
        for members in groups.values():
            name = market.market_zone([zone for zone in members if zone in market.zones] or members)
            names |= {(day, period, zone): name for zone in members}
    keys = pd.MultiIndex.from_frame(offers[PRICE_KEY].astype({"zone": "str"}))
    return pd.Series(pd.Series(names).astype("category").reindex(keys).array, offers.index)


def net_imports(offers: pd.DataFrame, market: Market) -> pd.DataFrame:
    """Awarded purchases less awarded sales in each market zone, as a matched bid that takes any price."""
    signed = offers["awarded_mw"].where(offers["side"] == "buy", -offers["awarded_mw"])
    net = signed.groupby([offers[name] for name in (*_PERIOD, "market_zone")], observed=True).sum().round(6)
    return flow_bids(net.rename("net_import_mw").reset_index(), market)
