"""The study on the demo market, whose response is known to be there, and on real unit bids."""

from datetime import date

from bidcurve.days import DAY, DayRange
from bidcurve.demo import files, market
from bidcurve.markets import DEMO, OMIE
from bidcurve.queries.firms import firm_sizes
from bidcurve.settings.offer import OfferSettings
from bidcurve.stages.curves import build_curves
from bidcurve.stages.decide.offer import make_offer
from bidcurve.stages.decide.offer_study import study_offers
from bidcurve.stages.ingest.load import ingest

QUICK = OfferSettings(scenarios=20)


def study(ws, where, firm, days):
    return study_offers(ws, where, firm, days, QUICK, flexibilities=[0.1], risk_weights=[0])


def test_the_demo_firm_gains_in_both_replays_across_the_change_to_quarter_hours(ws, tmp_path):
    days = DayRange(date(2025, 9, 10), date(2025, 10, 1))
    files.write_files(tmp_path / "files", days, small_bidders=3)
    ingest(ws, DEMO, [tmp_path / "files"])
    build_curves(ws, DEMO, days)
    result = study(ws, DEMO, market.LARGEST_FIRM, DayRange.ending(days.last, 3))
    assert result.table_2[["realised_gain", "price_change", "network_realised_gain"]].gt(0).all(axis=None)
    exact = result.table_2.set_index("replay").loc["exact"]
    assert 0.5 < exact["predicted_gain"] / exact["realised_gain"] < 2 and exact["verdict"] == "gain"
    assert result.replay_mae["exact"] < 2

    live = make_offer(ws, DEMO, market.LARGEST_FIRM, days.last + DAY, QUICK)[0]
    hourly = make_offer(ws, DEMO, market.LARGEST_FIRM, days.last - DAY, QUICK)[0]
    assert live.blocks["period"].max() == 96 and live.summary["response"] == "curves" and not live.warnings
    assert 0.4 < live.summary["cost_based_profit"] / hourly.summary["cost_based_profit"] < 2.5


def test_the_largest_iberian_seller_is_replayed_on_a_short_day(ws, data):
    days = DayRange(date(2025, 3, 21), date(2025, 3, 30))
    assert not ingest(ws, OMIE, [data / "omie-2025-03"], days).failures
    build_curves(ws, OMIE, days)
    result = study(ws, OMIE, firm_sizes(ws, OMIE, DayRange.of(days.last))["firm"][0], DayRange.ending(days.last, 2))
    assert result.training_days == 7 and result.days["realised_gain"].notna().sum() == 4
    assert result.replay_mae["exact"] < 2
    assert result.table_1["expected_profit"].idxmax() == 3 and result.table_1["gap"].max() < 0.005
