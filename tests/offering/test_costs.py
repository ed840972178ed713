from datetime import date

import pytest

from bidcurve.errors import SourceError, UsageError
from bidcurve.markets import OMIE
from bidcurve.settings.sources import SourceSettings
from bidcurve.sources.costs import read_costs

SHORT_DAY = date(2025, 3, 30)


def read(tmp_path, text, encoding="utf-8"):
    (tmp_path / "costs.csv").write_bytes(text.encode(encoding))
    return read_costs(tmp_path / "costs.csv", OMIE, SHORT_DAY, SourceSettings())


def test_a_spreadsheets_export_fills_every_period(tmp_path):
    rows = read(tmp_path, "Unit;Cost;Quantity MW;Period\r\nA;-4,5;1.200,5;\r\nB;61,25;300;H2\r\n", "utf-16")
    assert rows["period"].tolist() == [*range(1, 24), 2]
    assert rows[["price", "quantity_mw"]].drop_duplicates().to_numpy().tolist() == [[-4.5, 1200.5], [61.25, 300]]


def test_earlier_days_are_kept_and_later_ones_dropped(tmp_path):
    rows = read(tmp_path, "delivery_date,cost,quantity_mw\n" + "".join(f"2025-03-{d},{d},5\n" for d in (29, 30, 31)))
    assert rows.groupby("price").size().to_dict() == {29: 24, 30: 23}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "costs.csv"),
        ("cost,mw\n1,2\n", "columns cost and quantity_mw"),
        ("cost,quantity_mw\n1,2\nlow,2\n", "line 3: cost"),
        ("cost,quantity_mw\nnan,2\n", "line 2: cost"),
        ("cost,quantity_mw\n1,-2\n", "line 2: quantity_mw: expected 0 or more"),
        ("cost,quantity_mw\n9000,2\n", "line 2: cost: expected a price from -500 to 4000"),
        ("cost,quantity_mw,period\n1,2,\n1,2,24\n", "line 3: period: expected 1 to 23"),
        ("cost,quantity_mw,delivery_date\n1,2,2025-03-29\n", "quantity for 2025-03-30"),
    ],
)
def test_a_bad_file_is_refused_with_its_place(tmp_path, text, message):
    with pytest.raises(SourceError, match=message):
        read(tmp_path, text)


def test_a_missing_file_is_a_usage_error(tmp_path):
    with pytest.raises(UsageError, match="no such cost file"):
        read_costs(tmp_path / "none.csv", OMIE, SHORT_DAY, SourceSettings())
