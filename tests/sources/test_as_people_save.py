import gzip
import zipfile
from datetime import date

import numpy as np
import pandas as pd
import pytest

from bidcurve.errors import SourceError
from bidcurve.markets import GME, JEPX, OMIE
from bidcurve.settings.sources import SourceSettings
from bidcurve.sources.dates import readings
from bidcurve.sources.registry import read_path
from tests import builders as b
from tests.builders import put, read, zipped

SAMPLES = {
    "omie curves": (OMIE, b.omie_curves().decode("latin-1"), ";"),
    "omie prices": (OMIE, b.omie_prices().decode(), ";"),
    "omie price table": (OMIE, b.omie_price_table().decode("latin-1"), ";"),
    "omie units": (OMIE, b.UNIT_LIST.decode("latin-1"), ";"),
    "jepx curves": (JEPX, b.jepx_curves(), ","),
    "jepx summary": (JEPX, b.jepx_summary(), ","),
    "gme csv": (GME, b.gme_offers().to_csv(index=False), ","),
    "gme xml": (GME, b.xml(b.gme_offers()), None),
    "gme prices": (GME, b.gme_prices(), None),
    "plain bids": (OMIE, b.plain_bids().to_csv(index=False), ","),
    "plain prices": (OMIE, b.plain_prices().to_csv(index=False), ","),
    "plain drivers": (OMIE, b.plain_drivers().to_csv(index=False), ","),
}
each_format = pytest.mark.parametrize(("market", "text", "separator"), SAMPLES.values(), ids=SAMPLES)


def saved_forms(market, text, separator):
    text = text.replace("\r\n", "\n")
    for encoding in ("utf-8-sig", "utf-16", "utf-16-be", "cp932" if market is JEPX else "cp1252"):
        yield encoding, text.encode(encoding)
    yield "crlf", text.replace("\n", "\r\n").encode()
    yield "cr", text.replace("\n", "\r").encode()
    yield "blank lines", (text.replace("\n", "\n\n", 1) + "\n\n").encode()
    yield "gzip", gzip.compress(text.encode())
    yield (
        "nested",
        zipped({"a/b.zip": zipped({"../../c/source.txt.gz": gzip.compress(text.encode())}), "notes.txt": "hi"}),
    )
    if separator:
        yield "tabs", text.replace(separator, "\t").encode()
        yield "padded", text.replace(separator, f"{separator} ").encode()
        yield "title", f"Exported for the morning meeting\n\n{text}".encode()
        head, body = text.split("\n", 1)
        yield "upper case", f"{head.upper()}\n{body}".encode()
    if separator == ",":
        yield "decimal commas", text.replace(",", ";").replace(".", ",").replace("S,p,A,", "S.p.A.").encode()


@each_format
def test_saved_forms_give_the_same_rows(tmp_path, market, text, separator):
    expected = read(put(tmp_path, "clean.txt", text), market)
    for name, content in saved_forms(market, text, separator):
        pd.testing.assert_frame_equal(read(put(tmp_path, "source.txt", content), market), expected, obj=name)


@each_format
def test_a_file_cut_anywhere_is_never_a_whole_good_day(tmp_path, market, text, separator):
    content, whole = text.encode(), read(put(tmp_path, "clean.txt", text), market)
    # Within the last period of a table with no closing line, a cut leaves a file that is valid as it stands.
    for end in np.random.default_rng(0).integers(0, 0.9 * len(content), 12):
        try:
            rows, notes = read_path(put(tmp_path, "cut.txt", content[:end]), market, SourceSettings())
        except SourceError as error:
            assert str(error).startswith("cut.txt")
        else:
            assert "cut short" in " ".join(notes) or ("owner" in rows and len(rows) < len(whole))


@each_format
def test_a_damaged_byte_gives_a_clean_error_or_stays_local(tmp_path, market, text, separator):
    content, whole = text.encode(), read(put(tmp_path, "clean.txt", text), market)
    numeric = list(whole.select_dtypes(["number", "datetime"]))
    random = np.random.default_rng(1)
    for at, junk in zip(random.integers(0, len(content), 20), random.choice(list(b'\0"x#\xff<~?'), 20), strict=True):
        try:
            rows = read(put(tmp_path, "bad.txt", content[:at] + bytes([junk]) + content[at + 1 :]), market)
        except SourceError as error:
            assert str(error).startswith("bad.txt")
        else:
            # Junk may land in a name or a heading, but it must never be read as another number.
            foreign = rows[numeric].merge(whole[numeric].drop_duplicates(), how="left", indicator=True)
            assert (foreign["_merge"] == "both").all() or market is GME, (at, junk)


@pytest.mark.parametrize(
    "text",
    [
        "2024-02-13",
        "2024/2/13",
        "20240213",
        "13/02/2024",
        "2/13/24",
        "13.02.2024",
        "13-Feb-24",
        "February 13, 2024",
        "13 de febrero de 2024",
        "2024年2月13日",
        "2024-02-13 00:00:00",
        "2024-02-13T00:00:00+01:00",
        "45335",
        "Tue, 13 Feb 2024",
    ],
)
def test_date_spellings(text):
    assert set(readings(text).values()) - {None} == {date(2024, 2, 13)}


def one_price(tmp_path, day, price, **settings):
    row = read(put(tmp_path, "p.csv", f"delivery_date;period;zone;price\n{day};1;ES;{price}\n"), **settings).iloc[0]
    return str(row["delivery_date"].date()), row["price"]


@pytest.mark.parametrize(
    "text", ["-1234.5", "-1234,5", "-1.234,5", "-1,234.5", "-1 234,5", "\u22121'234.5", "(1234.5)", "-1.2345e3"]
)
def test_number_spellings(tmp_path, text):
    assert one_price(tmp_path, "2024-02-13", text)[1] == -1234.5


def test_ambiguity_names_the_setting_that_resolves_it(tmp_path):
    with pytest.raises(SourceError, match=r"line 2.*sources\.decimal.*'1\.500'"):
        one_price(tmp_path, "2024-02-13", "1.500")
    assert [one_price(tmp_path, "2024-02-13", "1.500", decimal=mark)[1] for mark in ".,"] == [1.5, 1500]
    with pytest.raises(SourceError, match=r"line 2.*sources\.date_order.*'01/02/2024'"):
        one_price(tmp_path, "01/02/2024", "5")
    assert one_price(tmp_path, "01/02/2024", "5", date_order="month-first")[0] == "2024-01-02"
    with pytest.raises(SourceError, match="expected a date"):
        one_price(tmp_path, "2024-02-12 23:00:00", "5")


def test_legacy_encodings_are_read_or_asked_for(tmp_path):
    text = b.plain_bids().to_csv(index=False)
    mixed = text.encode().replace(b"Dalia", "Dália".encode("cp1252"))
    assert set(read(put(tmp_path, "b.csv", mixed))["firm"]) == {"Añil", "=Cobre", "Dália"}
    russian = put(tmp_path, "b.csv", text.replace("Añil", "Энергия").encode("cp1251"))
    with pytest.raises(SourceError, match=r"line 2.*sources\.encoding"):
        read(russian)
    assert read(russian, encoding="cp1251")["firm"][0] == "Энергия"


def test_limits_on_size_and_nesting(tmp_path):
    large = b.plain_prices().to_csv(index=False).encode() + b"\n" * 3_000_000
    for content in (large, zipped({"p.csv": large}), gzip.compress(large), gzip.compress(large) + gzip.compress(b"")):
        with pytest.raises(SourceError, match=r"sources\.max_file_mb"):
            read(put(tmp_path, "f", content), max_file_mb=1)
    with pytest.raises(SourceError, match=r"sources\.max_unpacked_mb"):
        read(put(tmp_path, "f", zipped({"a.csv": large, "b.csv": large})), max_unpacked_mb=5)
    nested = b.omie_prices()
    for _ in range(5):
        nested = zipped({"inner": nested})
    with pytest.raises(SourceError, match=r"sources\.max_nesting"):
        read(put(tmp_path, "f", nested))


def test_damaged_archives_and_links_inside_them(tmp_path):
    archive = zipped({"p": b.omie_curves()})
    for content in (archive[:-30], archive[:200] + bytes(40) + archive[240:], gzip.compress(b.omie_curves())[:-300]):
        with pytest.raises(SourceError, match=r"damaged|max_file_mb"):
            read(put(tmp_path, "f.zip", content))
    link = zipfile.ZipInfo("link.csv")
    link.external_attr = 0o120777 << 16
    with pytest.raises(SourceError, match="not a format"):
        read(put(tmp_path, "f.zip", zipped({link: str(put(tmp_path, "outside", b.omie_prices()))})))
