"""Models named TARGET/METHOD: what is forecast, and how that becomes a price (Ciarreta et al., Table 4)."""

from __future__ import annotations

import numpy as np

from bidcurve.arrays import Floats
from bidcurve.curves import CurveBatch, Side
from bidcurve.fitting import Fits, PriceWeight, StepBasis, choose_nodes, equilibria
from bidcurve.forecasting.history import CannotForecast, History, fill_gaps
from bidcurve.forecasting.models.curves import public_curves
from bidcurve.forecasting.models.methods import FEWEST_DAYS, Normalised
from bidcurve.forecasting.models.naive import naive
from bidcurve.forecasting.panel import CurvePanel
from bidcurve.forecasting.prediction import Prediction, curves_through, monotone
from bidcurve.forecasting.transforms import principal_axes

TARGETS = ("price", "linx-price", "logx-price", "linx-coef", "logx-coef", "step-coef")

_STEP_NODES, _NODE_DAYS, _WEIGHT_DAYS, _STEP_COMPONENTS = 20, 7, 28, 4
#: Knots in the stored copy of a forecast line or logistic.
_KNOTS = 40


def target_reads(target: str) -> frozenset[str]:
    """The stages whose stored days a target's models read, beside prices."""
    others = {"fits"} if target.endswith("-price") else {"curve_fits"}
    return frozenset({"price": set(), "step-coef": {"step_fits", "curves"}}.get(target, others))


def makes_curves(target: str) -> bool:
    return not target.endswith("price")


def _days_needed(method: str) -> int:
    return 1 if method == "naive" else FEWEST_DAYS


def _forecast(known: History, name: str, series: Floats, method: str) -> Floats:
    if method == "naive":
        return np.asarray(series[-1])
    return known.shared(("normalised", name), lambda: Normalised.of(known, series)).forecast(method)


def fitted_series(known: History, target: str, days: int) -> Floats:
    """Fitted prices or coefficients up to the last day that has them, without gaps."""
    values = known.fits.get(target)
    if values is None or not len(values):
        raise CannotForecast("needs fitted curves, and none of the window's are stored and public")
    present = np.isfinite(values.reshape(*values.shape[:3], -1).sum(axis=3)).sum(axis=1) > 0
    return fill_gaps(values[: known.last_with_bids(present, "fits", days)])


def _on_prices(known: History, target: str, method: str) -> Prediction:
    if target == "price" and method == "naive":
        return Prediction(naive(known))
    known.require(_days_needed(method))
    series = known.prices if target == "price" else fitted_series(known, target, _days_needed(method))
    notes = [known.overdue(len(series))]
    if method.startswith("var") and len(known.zones) == 1:
        notes.append("with one zone, a VAR on prices is an AR")
    prices = _forecast(known, target, series[:, :, None], method)[:, 0]
    return Prediction(prices, note="; ".join(filter(None, notes)))


def _on_coefficients(known: History, target: str, method: str) -> Prediction:
    past = fitted_series(known, target, _days_needed(method))
    series = past.reshape(*past.shape[:2], -1, past.shape[-1])
    # Within the range seen, every slope keeps its sign, so the curves are monotone.
    forecast = _forecast(known, target, series, method).clip(series.min(axis=(0, 1)), series.max(axis=(0, 1)))
    rows = forecast.reshape(-1, 2, past.shape[-1])
    ranges = known.fits["range"][len(past) - 1]
    low, high = np.nanmin(ranges[..., 0]), np.nanmax(ranges[..., 1])
    supply = Fits.from_coefficients(Side.SELL, rows[:, 0, :-1], low, rows[:, 0, -1])
    demand = Fits.from_coefficients(Side.BUY, rows[:, 1, :-1], high, rows[:, 1, -1])
    crossings = equilibria(supply, demand)
    price, volume = (crossings[name].to_numpy(float) for name in ("price", "volume_mw"))

    grid = np.linspace(low, high, _KNOTS)
    # A logistic never reaches prices beyond its asymptote, so the stored copy has to stop somewhere.
    most = 3 * np.fmax(volume, rows[:, :, -1].max(axis=1))[:, None]
    sold, bought = (
        curves_through(fits.side, grid, np.fmin(fits.quantity_at(grid[:, None]).T, most), price, volume)
        for fits in (supply, demand)
    )
    return Prediction(price.reshape(known.slots, -1), (sold, bought), known.overdue(len(past)))


def _step_levels(known: History, panel: CurvePanel, side: Side) -> tuple[StepBasis, Floats]:
    """Optimal nodes for the last public days, and the whole window's levels on them."""
    weight = PriceWeight.from_prices(known.prices[-_WEIGHT_DAYS:], *known.market.limits(known.day))
    width = len(panel.prices)

    def batch(mw: Floats) -> CurveBatch:
        return CurveBatch(side, np.arange(len(mw) + 1) * width, np.tile(panel.prices, len(mw)), mw.ravel())

    recent = panel.mw[side][np.unique(panel.index[-_NODE_DAYS:])].astype(float)
    basis = choose_nodes(batch(recent), _STEP_NODES, weight)
    # The fit is linear in the curve, so fitting the unit vectors gives its matrix.
    return basis, panel.project(side, basis.levels(batch(np.eye(width))))


def _forecast_levels(known: History, side: Side, levels: Floats, method: str) -> Floats:
    if method in ("naive", "ar-t", "ar-dh"):
        return _forecast(known, f"levels {side}", levels, method)
    # Neighbouring levels are nearly collinear, and too many for these methods: they take principal components.
    mean = levels.mean(axis=(0, 1))
    centred = (levels - mean).transpose(2, 0, 1, 3).reshape(len(mean), -1, levels.shape[3])
    axes = np.stack([principal_axes(rows, _STEP_COMPONENTS) for rows in centred])
    scores = (centred @ axes).reshape(len(mean), *levels.shape[:2], -1).transpose(1, 2, 0, 3)
    change = _forecast(known, f"components {side}", scores, method) - scores[-1]
    # What the components leave out is carried over from the last day.
    return np.asarray(levels[-1] + np.einsum("szk,znk->szn", change, axes))


def _on_steps(known: History, method: str) -> Prediction:
    panel = public_curves(known, _days_needed(method))[0]

    def one_side(side: Side) -> CurveBatch:
        basis, levels = known.shared(("steps", side), lambda: _step_levels(known, panel, side))
        return basis.curves(monotone(side, _forecast_levels(known, side, levels, method).reshape(-1, levels.shape[3])))

    return Prediction.from_curves(known, one_side(Side.SELL), one_side(Side.BUY), known.overdue(len(panel.index)))


def target_model(target: str, method: str, known: History) -> Prediction:
    """Forecast `target` by `method`. Coefficients become curves, which are crossed."""
    if target == "step-coef":
        return _on_steps(known, method)
    return (_on_coefficients if target.endswith("-coef") else _on_prices)(known, target, method)
