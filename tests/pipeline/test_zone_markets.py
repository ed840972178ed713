"""A European zone's name is a market, with no settings."""

import pytest

from bidcurve.api import MarketData
from bidcurve.errors import UsageError
from bidcurve.european_zones import RULES
from bidcurve.markets import BUILT_IN
from bidcurve.runtime.workspace import Workspace
from bidcurve.settings import Settings
from bidcurve.stages.ingest.load import ingest
from bidcurve_assets.assets import Runtime
from bidcurve_assets.build import build_defs
from tests.builders import put


def test_each_spelling_names_one_market():
    names = {"nl": "NL nl", "de_lu": "DE_LU DE-LU de", "no_2": "NO2 no_2", "it_cnor": "IT-Centre-North IT_CNOR"}
    for stored, spellings in names.items():
        for market in map(Settings().market, spellings.split()):
            assert (market.name, market.zones, market.service) == (stored, (stored.upper(),), "entsoe")
    assert [Settings().market(zone).zones for zone in RULES] == [(zone,) for zone in RULES]
    with pytest.raises(UsageError, match=r"unknown market 'GB'.*omie.*DE_LU"):
        Settings().market("GB")


def test_a_table_without_zones_changes_only_what_it_sets():
    settings = Settings(markets={"DE": {"neighbours": ["fr"], "display_timezone": "UTC"}})
    market = settings.market("de-lu")
    assert (market.neighbours, market.display_timezone) == (("FR",), "UTC")
    assert repr(market) == repr(Settings().market("DE_LU"))
    with pytest.raises(ValueError, match="two spellings"):
        Settings(markets={"de": {}, "de_lu": {}})


def test_a_market_of_the_users_own_wins():
    settings = Settings(markets={"nl": {"zones": ["A"], "timezone": "UTC"}, "de": {"zones": ["DE_LU"]}})
    assert (settings.market("NL").zones, settings.market("DE").name) == (("A",), "de")


def test_only_zones_in_use_get_assets_and_a_status(ws, cli, tmp_path):
    put(ws.home, "bidcurve.toml", '[daily]\nmarkets = ["NO2"]')
    ws = Workspace.open(ws.home)
    table = "delivery_date,period,zone,price\n" + "".join(f"2024-02-01,{n},NL,50\n" for n in range(1, 25))
    ingest(ws, ws.market("NL"), [put(tmp_path, "prices.csv", table)])
    sensors = {each.name: each.default_status.value for each in build_defs(Runtime(lambda: ws)).sensors}
    assert (sensors["nl_watch"], sensors["no_2_watch"], len(sensors)) == ("STOPPED", "RUNNING", len(BUILT_IN) + 3)
    status = cli("status")
    assert set(status.table["market"]) == {"nl"} and "no_2" in status.err
    assert MarketData("NL", ws.home).market.name == "nl"
