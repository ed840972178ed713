"""Stand-ins for the services, as other people's clients describe them. Each fills a `Site` with made-up data."""

import base64
import json
from dataclasses import replace
from datetime import UTC, date, datetime, timedelta

import pandas as pd

from bidcurve.days import DayRange
from bidcurve.markets import GME, OMIE
from bidcurve.runtime.workspace import Workspace
from tests import builders as b
from tests.server import Reply

SECRETS = {
    "ESIOS_TOKEN": "es10s-t0ken",
    "ENTSOE_TOKEN": "ents0e+t0ken/",
    "GME_LOGIN": "gme-l0gin",
    "GME_PASSWORD": 'pa55"wörd',
}


def at(ws, now):
    """The workspace with its clock stopped at `now`, and its settings read again."""
    return replace(Workspace.open(ws.home), now=lambda: now)


def madrid(text):
    return datetime.fromisoformat(text).replace(tzinfo=OMIE.tz).astimezone(UTC)


def omie(site, *days, version=1, price=50.0):
    """Publish these days. As on the real site, a new version takes the place of the old."""
    for day in days:
        files = {"marginalpdbc": b.omie_prices(day, price), "curva_pbc": b.omie_curves(day, price, units=False)}
        for dataset, content in files.items():
            for older in range(version):
                site.files.pop(f"{dataset}_{day:%Y%m%d}.{older}", None)
            site.files[f"{dataset}_{day:%Y%m%d}.{version}"] = content
    site.files["LISTA_UNIDADES.XLS"] = b.UNIT_LIST


def omie_samples(site, today):
    """Publish all that `status --online` asks OMIE for by default. Return the day that it reads with unit codes."""
    omie(site, today - timedelta(1), today)
    day = (today - timedelta(92)).replace(day=1) - timedelta(1)
    site.files[f"curva_pbc_uof_{day:%Y%m}.zip"] = b.zipped({f"curva_pbc_uof_{day:%Y%m%d}.1": b.omie_curves(day)})
    return day


def jepx(site, days):
    for year in {day.year - (day.month < 4) for day in days}:
        tables = [b.jepx_summary(day).splitlines() for day in days if day.year - (day.month < 4) == year]
        lines = [tables[0][0], *(line for table in tables for line in table[1:]), ""]
        site.files[f"spot_summary_{year}.csv"] = "\r\n".join(lines).encode("shift_jis")
    site.files |= {f"spot_bid_curves_{day:%Y%m%d}.csv": b.jepx_curves(day, areas=True).encode() for day in days}


def esios(site, published=lambda day: True):
    """Each quarter-hour has the indicator's level plus its number in the answer."""

    def indicator(level):
        def answer(query):
            start, end = (pd.Timestamp(query[name]).tz_convert("Europe/Madrid") for name in ("start_date", "end_date"))
            values = [
                {"datetime": time.isoformat(), "value": level + n, "geo_id": 8741}
                for n, time in enumerate(pd.date_range(start, end, freq="15min"))
                if published(time.date())
            ]
            islands = [each | {"geo_id": 8742, "value": 1e6} for each in values[:1]]
            return json.dumps({"indicator": {"values": values + islands}}).encode()

        return answer

    site.files |= {"1775": indicator(20_000), "1777": indicator(5_000), "1779": indicator(0)}


def entsoe(site, days, currency="EUR"):
    """Period n has the value 100 + n. As in real answers, a point is left out where it repeats the last: here, 2."""

    def series(day, label, tags):
        start, end = (
            pd.Timestamp(each, tz=OMIE.timezone).tz_convert("UTC") for each in (day, day + pd.Timedelta("1D"))
        )
        numbers = (n for n in range(1, OMIE.n_periods(day) + 1) if n != 2)
        points = "".join(f"<Point><position>{n}</position><{label}>{100 + n}</{label}></Point>" for n in numbers)
        return (
            f"<TimeSeries><mRID>1</mRID>{tags}<curveType>A03</curveType><Period><timeInterval>"
            f"<start>{start:%Y-%m-%dT%H:%MZ}</start><end>{end:%Y-%m-%dT%H:%MZ}</end></timeInterval>"
            f"<resolution>PT{OMIE.period_minutes(day)}M</resolution>{points}</Period></TimeSeries>"
        )

    def refusal(status, text):
        return Reply(status, f"<Acknowledgement><Reason><text>{text}</text></Reason></Acknowledgement>".encode())

    def answer(query):
        start, end = (pd.Timestamp(query[name], tz="UTC") for name in ("periodStart", "periodEnd"))
        if query["securityToken"] != SECRETS["ENTSOE_TOKEN"]:
            return refusal(401, f"Unknown token {query['securityToken']}")
        if end > start + pd.DateOffset(months=1):
            return refusal(400, "The interval is longer than a month")
        produced = (
            "<inBiddingZone_Domain.mRID>X</inBiddingZone_Domain.mRID><MktPSRType><psrType>{}</psrType></MktPSRType>"
        )
        kinds = {
            "A44": [("price.amount", f"<currency_Unit.name>{currency}</currency_Unit.name>")],
            "A65": [("quantity", "<businessType>A04</businessType>")],
            "A69": [("quantity", produced.format(source)) for source in ("B16", "B19")],
        }[query["documentType"]]
        asked = [day for day in days if start <= pd.Timestamp(day, tz=OMIE.timezone) < end]
        found = "".join(series(day, *kind) for kind in kinds for day in asked)
        return f"<MarketDocument>{found}</MarketDocument>".encode() if found else refusal(200, "No matching data found")

    site.files["api"] = answer


def gme(site, price_days, offer_days=()):
    """Returns the list of valid tokens: clear it to let them expire."""
    tokens = []

    def log_in(posted):
        if (posted["Login"], posted["Password"]) != (SECRETS["GME_LOGIN"], SECRETS["GME_PASSWORD"]):
            return json.dumps({"Success": False, "Reason": f"{posted['Login']}/{posted['Password']} is wrong"}).encode()
        tokens.append(f"bearer-t0ken-{len(site.posts)}")
        return json.dumps({"success": True, "token": tokens[-1]}).encode()

    def prices(day):
        quarters = GME.period_minutes(day) == 15
        return [
            {"FlowDate": f"{day:%Y%m%d}", "Hour": str((n + 3) // 4 if quarters else n), "Period": str(n * quarters)}
            | {"Market": "MGP", "Zone": zone, "Price": None if zone == "AUST" else f"{80 + n}.5"}
            for n in range(1, GME.n_periods(day) + 1)
            for zone in (*GME.zones, "PUN", "AUST")
        ]

    def request_data(posted):
        if posted["authorization"].removeprefix("Bearer ") not in tokens:
            return Reply(401)
        assert (posted["Platform"], posted["Segment"], posted["Attributes"]) == ("PublicMarketResults", "MGP", {})
        days = DayRange(*(date.fromisoformat(posted[name]) for name in ("IntervalStart", "IntervalEnd")))
        members = {}
        if posted["DataName"] == "ME_ZonalPrices":
            rows = [row for day in days if day in price_days for row in prices(day)]
            members = {"prices.json": json.dumps(rows)} if rows else {}
        elif len(days) == 1 and days.first in offer_days:
            name = f"{days.first:%Y%m%d}MGPOffertePubbliche"
            members = {f"{name}.zip": b.zipped({f"{name}.xml": b.xml(b.gme_offers(days.first))})}
        content = base64.b64encode(b.zipped(members)).decode() if members else None
        return json.dumps({"ContentResponse": content, "ResultRequest": None if members else "No data"}).encode()

    site.files |= {"Auth": log_in, "RequestData": request_data}
    return tokens
