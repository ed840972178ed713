"""Small source files and auctions, made up for the tests."""

import io
import sys
import zipfile
from datetime import date

import numpy as np
import pandas as pd

from bidcurve.curves import CurveBatch, Side, StepCurve
from bidcurve.days import DayRange
from bidcurve.markets import OMIE
from bidcurve.settings.sources import SourceSettings
from bidcurve.sources.registry import read_path
from bidcurve.stages.curves import build_curves
from bidcurve.stages.ingest.load import ingest

DAY = date(2024, 2, 1)
BIDCURVE = [sys.executable, "-m", "bidcurve_cli"]


def put(folder, name, content):
    path = folder / name
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return path


def zipped(members):
    out = io.BytesIO()
    with zipfile.ZipFile(out, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return out.getvalue()


def read(path, market=OMIE, **settings):
    return read_path(path, market, SourceSettings(**settings))[0]


def load(ws, market, *sources):
    """Ingest and build curves. Returns ingest's report."""
    report = ingest(ws, market, sources)
    if report.stored:
        assert not build_curves(ws, market, DayRange.spanning(report.stored)).failures
    return report


def sql(ws, query):
    with ws.warehouse.reading() as session:
        return session.connection.sql(query).to_arrow_table().to_pandas()


def spanish(value, decimals=2):
    return f"{value:,.{decimals}f}".translate(str.maketrans(",.", ".,"))


def omie_curves(day=DAY, price=50.0, units=True, periods=None, split=(), title="Mercado diario", scale=1):
    """A day that clears 1,200 MW at `price` plus the period. In `split` periods Portugal clears 10 higher."""
    new, quarters = day >= date(2025, 3, 19), OMIE.period_minutes(day) == 15
    names = "Periodo;Fecha;Pais;Unidad;Tipo Oferta;Potencia" if new else "Hora;Fecha;Pais;Unidad;Tipo Oferta;Energía"
    lines = [
        f"OMIE - Mercado de electricidad;Fecha Emisión :01/01/2009 - 13:31;;{day:%d/%m/%Y};{title};;;;",
        "",
        f"{names} Compra/Venta;Precio Compra/Venta;Ofertada (O)/Casada (C);" + "Tipología de Oferta;" * new,
    ]
    for period in periods or range(1, OMIE.n_periods(day) + 1):
        label = f"H{(period + 3) // 4}Q{(period - 1) % 4 + 1}" if quarters else period
        for zone, extra in (("ES", 0), ("PT", 10)) if period in split else (("MI", 0),):
            marginal = price + period + extra
            rows = [
                ("BUY1", "C", 1200, 180.3, "O"),
                ("BUY2", "C", 300, marginal - 30, "O"),
                ("WIND", "V", 1000, marginal - 60, "O"),
                ("KILLED", "V", 400, marginal - 20, "O"),
                ("GAS", "V", 500, marginal, "O"),
                ("PEAK", "V", 700, marginal + 25, "O"),
                ("BUY1", "C", 1200, 180.3, "C"),
                ("WIND", "V", 1000, marginal - 60, "C"),
                ("GAS", "V", 200, marginal, "C"),
            ]
            lines += [
                f"{label};{day:%d/%m/%Y};{zone};{unit * units};{side};{spanish(mw, 1)};"
                f"{spanish(bid / scale, 2 if scale == 1 else 3)};{status};" + "S;" * new
                for unit, side, mw, bid, status in rows
            ]
    return "\r\n".join([*lines, ";" * (8 + new), ""]).encode("latin-1")


def omie_prices(day=DAY, price=50.0, split=()):
    rows = (
        f"{day:%Y;%m;%d};{period};{price + period + 10 * (period in split):g};{price + period:g};"
        for period in range(1, OMIE.n_periods(day) + 1)
    )
    return "\r\n".join(["MARGINALPDBC;", *rows, "*", ""]).encode()


def omie_day(folder, day=DAY, version=1, **options):
    put(folder, f"curva_pbc_uof_{day:%Y%m%d}.{version}", omie_curves(day, **options))
    put(folder, f"marginalpdbc_{day:%Y%m%d}.{version}", omie_prices(day, **options))
    return folder


def omie_price_table(day=DAY, unit="EUR/MWh"):
    periods = range(1, OMIE.n_periods(day) + 1)
    lines = [
        f"OMIE - Mercado de electricidad;Fecha Emisión :01/01/2009 - 13:51;;{day:%d/%m/%Y};Precio del mercado;;;;",
        "",
        ";" + "".join(f"{period};" for period in periods),
        f"Precio marginal en el sistema español ({unit});" + "".join(f"  {spanish(4 + n / 100, 3)};" for n in periods),
        f"Precio marginal en el sistema portugués ({unit});"
        + "".join(f"  {spanish(5 + n / 100, 3)};" for n in periods),
        ";" * 25,
    ]
    return "\r\n".join([*lines, ""]).encode("latin-1")


UNIT_LIST = """OMIE - Mercado de electricidad;;;;;
CODIGO;DESCRIPCIÓN;AGENTE PROPIETARIO;"PORCENTAJE
PROPIEDAD";ZONA/FRONTERA;TECNOLOGÍA
WIND;Parque;EÓLICA NORTE, S.A.;100;ZONA ESPAÑOLA;Eólica
GAS;Ciclo;EÓLICA NORTE, S.A.;25,5;ZONA ESPAÑOLA;Gas
GAS;Ciclo;TÉRMICA SUR;74,5;ZONA ESPAÑOLA;Gas
PEAK;Turbina;TÉRMICA SUR TRADING;100;ZONA PORTUGUESA;Gas
""".encode("latin-1")


def jepx_curves(day=DAY, areas=False):
    """Each slot clears 800 MW at 10 plus a tenth of its number."""
    lines = ["電力受渡日,商品コード,入札価格(円/kWh),売入札量累積(MW),買入札量累積(MW),分断エリア連番"]
    for slot in range(1, 49):
        steps = [(0, 0, 900), (0, 300, 900), (0.01, 500, 900), (5, 500, 900), (10 + slot / 10, 1000, 800)]
        steps += [(999, 1000, 800), (999.99, 1000, 0)]
        lines += [f"{day:%Y%m%d},{slot},{price:.2f},{sell:.1f},{buy:.1f}," for price, sell, buy in steps]
        lines += [
            f"{day:%Y%m%d},{slot},{price:.2f},{sell / 3:.1f},{buy / 2:.1f},0" for price, sell, buy in steps
        ] * areas
    return "\n".join([*lines, ""])


def jepx_summary(day=DAY):
    head = "受渡日,時刻コード,売り,買い,約定総量,システムプライス(円/kWh),東京"
    return "\n".join([head, *(f"{day:%Y/%m/%d},{slot},1,2,3,{10 + slot / 10:.2f},99.00" for slot in range(1, 49)), ""])


def gme_offers(day=DAY):
    """NORD imports 100 MW. In hour 2 it clears at 80 and SUD at 120; otherwise both clear at 80."""
    rows = []
    for hour in range(1, 25):
        south = 120.0 if hour == 2 else 80.0
        rows += [
            ("BID", "ACC", hour, 500.0, 500.0, 4000.0, 95.0 if hour == 2 else 80.0, "NORD", "Compra S.p.A."),
            ("OFF", "ACC", hour, 600.0, 400.0, 80.0, 80.0, "NORD", "Società Nord"),
            ("OFF", "REJ", hour, 300.0, 0.0, 150.0, 0.0, "NORD", "Società Nord"),
            ("OFF", "REP", hour, 999.0, 0.0, 1.0, 0.0, "NORD", "Società Nord"),
            ("OFF", "ACC", hour, 300.0, 200.0, south, south, "SUD", "Sud Energia"),
            ("BID", "ACC", hour, 200.0, 200.0, 0.0, 95.0 if hour == 2 else 80.0, "SUD", "Compra S.p.A."),
        ]
    names = "PURPOSE_CD STATUS_CD INTERVAL_NO ADJ_QUANTITY_NO AWARDED_QUANTITY_NO ENERGY_PRICE_NO AWARDED_PRICE_NO"
    table = pd.DataFrame(rows, columns=[*names.split(), "ZONE_CD", "OPERATORE"])
    return table.assign(BID_OFFER_DATE_DT=f"{day:%Y%m%d}", MARKET_CD="MGP", UNIT_REFERENCE_NO="UP_" + table["ZONE_CD"])


def xml(table, tag="OfferteOperatori"):
    records = (
        f"  <{tag}>\n" + "".join(f"    <{name}>{value}</{name}>\n" for name, value in row.items()) + f"  </{tag}>\n"
        for row in table.to_dict("records")
    )
    return f'<?xml version="1.0" standalone="yes"?>\n<NewDataSet>\n{"".join(records)}</NewDataSet>'


def gme_prices(day=DAY):
    table = pd.DataFrame({"Data": f"{day:%Y%m%d}", "Mercato": "MGP", "Ora": range(1, 25)})
    return xml(table.assign(PUN="81,500000", NORD="80,000000", SUD="1.080,250000"), "Prezzi")


def plain_prices(days=(date(2024, 2, 13),), zones=("ES", "PT"), market=OMIE):
    rows = [
        (day, n, zone, 1234.5 - 60.25 * n)
        for day in days
        for n in range(1, market.n_periods(day) + 1)
        for zone in zones
    ]
    return pd.DataFrame(rows, columns=["delivery_date", "period", "zone", "price"])


def plain_bids(day=date(2024, 2, 13), zone="MI", periods=24):
    steps = [("sell", -5.5, 1500.25, "Añil"), ("sell", 60.5, 500.0, "=Cobre"), ("buy", 3000.0, 1700.0, "Dalia")]
    rows = [(day, n, zone, *step) for n in range(1, periods + 1) for step in steps]
    return pd.DataFrame(rows, columns=["delivery_date", "period", "zone", "side", "price", "quantity_mw", "firm"])


def plain_drivers(days=(date(2024, 2, 13),)):
    rows = plain_prices(days, ["ES"]).drop(columns="price")
    return rows.assign(demand_mw=25000.5 + rows["period"], wind_mw=4000.25)


def random_curves(seed, side, count=6, steps=8, prices=range(1, 100)):
    random = np.random.default_rng(seed)
    made = (
        StepCurve.from_bids(side, random.choice(prices, steps), random.integers(1, 500, steps) / 10)
        for _ in range(count)
    )
    return CurveBatch.of(Side(side), list(made))
