"""The words of headers, in English, Spanish, Italian, Portuguese, French and German, and what they stand for."""

from __future__ import annotations

import re
from functools import lru_cache

from bidcurve.sources.text import fold

_SYMBOLS = {"€": " eur ", "$": " usd ", "£": " gbp ", "¥": " jpy ", "円": " jpy ", "%": " pct ", "∅": " average "}
_MIXED_CASE_UNIT = re.compile(r"[kMGT]Whe?|tCO2e?q?|MMBtu|hPa|kW")
_NEW_WORD = re.compile(r"(?<=[a-z])(?=[A-Z])")
_BRACKETS = re.compile(r"\(.*?\)|\[.*?\]")


def among(text: str) -> frozenset[str]:
    return frozenset(text.split())


def meanings(**groups: str) -> dict[str, str]:
    """Each word of each group, and the name of its group."""
    return {word: meaning for meaning, group in groups.items() for word in group.split()}


@lru_cache(maxsize=4096)
def words(text: str) -> tuple[str, ...]:
    """A header's words as they are compared.

    >>> words("SpotPriceEUR"), words("Precio España [€/MWh]")
    (('spot', 'price', 'eur'), ('precio', 'espana', 'eur', 'mwh'))
    """
    text = re.sub("[°º] ?([CF])", r" deg\1 ", text).replace("degC", "degc").replace("degF", "degf")
    text = _MIXED_CASE_UNIT.sub(lambda unit: f" {unit[0].lower()} ", text).translate(str.maketrans(_SYMBOLS))
    return tuple(filter(None, fold(_NEW_WORD.sub(" ", text)).split("_")))


def bare_words(text: str) -> tuple[str, ...]:
    """The same, without what stands in brackets."""
    return words(_BRACKETS.sub(" ", text))


#: Columns that label a row, by their whole header.
LABELS = {
    "zone": "zones?|zonas?|(bidding|price|delivery|market)_(area|zone)|bzn|area(_(display_)?name)?|map_code"
    "|(zone|area|country)_(name|code)|geo_?name|country|pais|paese|region|location|node|gebotszone|unique_id",
    "name": "name|series|variable|indicator|indicador|concept|concepto|nombre|nome|serie|driver|metric|category"
    "|production_type|short_name",
    "unit": "units?|unidad|unita|uom",
    "currency": "currency|moneda|divisa|valuta",
    "sequence": "sequence",
    "auction": "market|mercado|mercato|contract_type|auction|target",
    "resolution": "resolution(_code)?|granularity|(delivery_)?duration|resolucion|risoluzione",
    "known_before_auction": "known_before_auction",
    "side": "side(_descr?)?|sale_purchase|buy_sell|direction|lado|tipo_oferta|purpose|curve(_type)?",
    "status": "status",
    "firm": "firm|company|participant|agent|agente|empresa|operator|operatore",
    "kind": "kind",
    "market_zone": "market_zone",
}
SIDES = meanings(
    buy="buy b bid purchase purchases demand compra c demanda acquisto acquisti domanda kauf achat",
    sell="sell s ask offer off sale sales supply venta v oferta vendita vendite offerta verkauf vente",
)
QUANTITY = among("quantity qty volume vol mw mwh cantidad volumen energia potencia quantita volumi menge")
CUMULATIVE = re.compile("a?c?cumul|cum$")

PRICE = among("price prices unitprice spotprice precio precios prezzo prezzi preco precos preis preise prix lmp mcp")
#: Words that single out the day-ahead price.
DAY_AHEAD = among("ahead dayahead da dam spot spotprice elspot marginal marginalpdbc diario mgp auction clearing")
#: Words of a price that is some other price.
OTHER_PRICE = among(
    "intraday intradiario infragiornaliero ida ida1 ida2 ida3 id1 id3 imbalance balancing desvios sbilanciamento pvpc "
    "forecast forecasts fc predicted prediction pred prevision previsto previsione min max minimum maximum average "
    "avg mean medio media anrainer base baseload peak peakload lag lagged spread capture congestion loss std diff "
    "rolling log futures future forward"
)
#: Words of what an auction or a meter gives afterwards.
OUTCOME = among(
    "volume volumes volumen volumi quantity quantita traded purchases sales acquisti vendite hhi ior liquidity"
)
METERED = among("actual real reale measured observed realised realized realisiert realisierte")
#: The same, and words of forecasts that are revised after the auction.
MEASURED = METERED | among("intraday current")

#: Series of power, which are in MW if no unit is given.
POWER = meanings(
    demand="demand load consumption demanda consumo carga domanda carico fabbisogno consumi netzlast verbrauch "
    "stromverbrauch consommation",
    wind="wind eolica eolico eolien eolienne",
    solar="solar pv photovoltaic photovoltaics fotovoltaica fotovoltaico fv solare photovoltaik solaire",
    generation="generation production generacion produccion generazione produzione erzeugung",
    nuclear="nuclear nucleare kernenergie",
    hydro="hydro hidraulica idroelettrico wasserkraft",
    renewables="renewables renewable renovable renovables rinnovabili",
    residual="residual residuallast residuo",
)
#: Other series that move prices.
OTHER_SERIES = meanings(
    gas="gas ttf mibgas psv nbp erdgas",
    carbon="carbon co2 eua euas ets",
    coal="coal api2 carbone",
    oil="oil brent petroleo petrolio",
    temperature="temperature temp temperatura temperatur t2m",
    rain="rain precipitation precipitacion lluvia pioggia",
    radiation="radiation irradiance irradiation radiacion ghi",
    reservoir="reservoir reservoirs embalse embalses",
    exogenous="exogenous exog",
)
#: Words that make a series of power into something else, as in `wind speed`.
NOT_POWER = among("speed velocidad velocita direction gust gusts share factor ratio index cf")
#: Words that add nothing to a series' name.
FILLERS = among(
    "forecast forecasts forecasted fc fcst prevision prevista previsto previsione previsao prognose prognostizierte "
    "day ahead dayahead da d diaria total totale gesamt system grid nacional national power potencia energy "
    "electricity value values valor valore wert of the de del di la el en in per and y e bzn cta cty zone zona area "
    "index gme market mercado hourly horario resolutions original calculated originalauflosungen berechnete "
    "auflosungen entsoe transparency"
)
