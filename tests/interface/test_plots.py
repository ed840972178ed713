"""`plot_curves` draws every kind of curve that the library makes."""

import numpy as np
import pytest

from bidcurve import StepCurve, plot_curves
from bidcurve.curves import CurveBatch, Side
from bidcurve.errors import UsageError
from bidcurve.fitting import Fits

LINE = Fits.from_coefficients(Side.SELL, [-100, 0.1], flat_price=-20, flat_mw=1000)
LOGISTIC = Fits.from_coefficients(Side.BUY, [10, 80, -0.01, 2000], flat_price=150, flat_mw=500)
STEPS = StepCurve.sell([-20, 140], [1000, 1500])


@pytest.mark.parametrize("others", [{}, {"steps": STEPS}])
def test_fits_are_drawn_on_their_formulas(others):
    line, logistic = plot_curves({"LinX": LINE, "LogX": LOGISTIC} | others).data[:2]
    assert np.interp([500, 1500, 2000], line.x, line.y) == pytest.approx([-20, 50, 100], abs=0.05)
    assert np.interp([600, 2000, 2200], logistic.x, logistic.y) == pytest.approx([90, 50, 19.54], abs=0.05)


@pytest.mark.parametrize("fit", [LINE, LOGISTIC])
def test_a_fit_alone_shows_its_flat_part_and_its_slope(fit):
    chart = plot_curves({"fit": fit})
    (low, high), prices = chart.layout.yaxis.range, np.array(chart.data[0].y)
    assert low < fit.flat_price[0] < high and np.ptp(prices[(prices > low) & (prices < high)]) > 50


def test_a_batch_gets_a_line_for_each_curve_and_a_missing_fit_is_named():
    fits = Fits.from_coefficients(Side.SELL, [[0, 0.1], [np.nan, np.nan]], flat_price=0)
    chart = plot_curves({"LinX": fits, "supply": CurveBatch.of(Side.SELL, [STEPS, STEPS])})
    assert [trace.name for trace in chart.data] == ["LinX [0]", "LinX [1] (no fit)", "supply [0]", "supply [1]"]
    with pytest.raises(UsageError, match=r"expected a StepCurve.*'pair', got tuple"):
        plot_curves({"pair": (STEPS, STEPS)})
