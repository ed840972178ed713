"""Stored offers, cleared against the real auctions."""

from dataclasses import replace

import pytest

from bidcurve.days import DayRange
from bidcurve.errors import NoDataError
from bidcurve.markets import OMIE
from bidcurve.stages.decide.offer import make_offer
from bidcurve.stages.decide.offer_replay import replay_offer
from bidcurve.stages.decide.offer_study import study_offers
from bidcurve.warehouse.tables.curves import CURVES
from tests.offering.small_market import LAST, SHORT_DAY, load, simulate


def test_a_stored_offer_is_cleared_against_the_most_that_is_known(small_ws):
    ws, settings = small_ws, small_ws.settings.offer.model_copy(update={"response": "curves"})
    offer = make_offer(ws, OMIE, "Acme", LAST, settings)[0]
    study = study_offers(ws, OMIE, "Acme", DayRange.of(LAST), settings, flexibilities=[0.1], risk_weights=[0])
    row, exact = study.days.set_index("replay").loc["exact"], replay_offer(ws, offer)
    assert exact.status == "exact" and row["realised_gain"] > 0
    assert exact.profit - exact.cost_based_profit == pytest.approx(row["realised_gain"])
    assert exact.hindsight_profit - exact.cost_based_profit == pytest.approx(row["hindsight_gain"])

    # The curves do hold this firm's blocks at cost, so the estimate is right.
    unnamed = replay_offer(ws, replace(offer, summary=offer.summary | {"firm": "My Desk"}))
    assert unnamed.status == "estimated" and unnamed.profit == pytest.approx(exact.profit)

    tiny = replace(offer, blocks=offer.blocks.eval("quantity_mw = quantity_mw / 100"))
    assert replay_offer(ws, tiny).periods["sold_mw"].max() <= 20

    load(ws, prices=simulate()[0][["delivery_date", "period"]].drop_duplicates().assign(zone="ES", price=100.0))
    with ws.warehouse.writing() as session:
        session.delete(CURVES, "omie")
    taken, sold = replay_offer(ws, offer), offer.blocks.query("price < 100")
    assert (taken.status, taken.sold_mwh) == ("price-taker", 24 * 1200)
    assert taken.profit == taken.hindsight_profit == pytest.approx(sold.eval("(100 - cost) * quantity_mw").sum())

    with pytest.raises(NoDataError, match="no stored price in zone ES for 23 periods"):
        replay_offer(ws, replace(offer, day=SHORT_DAY))
