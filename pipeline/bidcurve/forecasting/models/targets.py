"""Models named TARGET/METHOD: what is forecast, and how that becomes a price (Ciarreta et al., Table 4)."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from bidcurve.arrays import Floats
from bidcurve.curves import Side
from bidcurve.fitting import Fits, PriceWeight, StepBasis, choose_nodes, equilibria
from bidcurve.forecasting.fitted import SIDES, fitted_series, step_series
from bidcurve.forecasting.history import History
from bidcurve.forecasting.models.curves import public_curves
from bidcurve.forecasting.models.levels import fits_from_levels, level_prices, level_series
from bidcurve.forecasting.models.methods import FEWEST_DAYS, Normalised
from bidcurve.forecasting.models.naive import naive
from bidcurve.forecasting.prediction import Prediction, curves_through, monotone
from bidcurve.forecasting.transforms import principal_axes

TARGETS = ("price", "linx-price", "logx-price", "linx-coef", "logx-coef", "linx-levels", "logx-levels", "step-coef")

_STEP_COMPONENTS = 4
#: Where no step fits are stored: how many nodes there are, and the days that they and the weight are chosen from.
_STEP_NODES, _NODE_DAYS, _WEIGHT_DAYS = 20, 7, 28
#: Knots in the stored copy of a forecast line or logistic.
_KNOTS = 40


def target_reads(target: str) -> frozenset[str]:
    """The stages whose stored days a target's models read, beside prices."""
    others = {"fits"} if target.endswith("-price") else {"curve_fits"}
    return frozenset({"price": set(), "step-coef": {"step_fits"}}.get(target, others))


def makes_curves(target: str) -> bool:
    return not target.endswith("price")


def _days_needed(method: str) -> int:
    return 1 if method == "naive" else FEWEST_DAYS


def _forecast(known: History, name: str, series: Floats, method: str) -> Floats:
    if method == "naive":
        return np.asarray(series[-1])
    return known.shared(("normalised", name), lambda: Normalised.of(known, series)).forecast(method)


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


def _last_range(known: History, name: str, days: int) -> tuple[float, float]:
    ranges = known.fits[name][days - 1]
    return float(np.nanmin(ranges[..., 0])), float(np.nanmax(ranges[..., 1]))


def _crossed(known: History, supply: Fits, demand: Fits, note: str) -> Prediction:
    """Forecast lines or logistics as their crossing, their coefficients, and a copy of them in steps."""
    crossings = equilibria(supply, demand)
    price, volume = (crossings[name].to_numpy(float) for name in ("price", "volume_mw"))
    grid = np.linspace(supply.flat_price.min(), demand.flat_price.max(), _KNOTS)
    # A logistic never reaches prices beyond its asymptote, so the stored copy has to stop somewhere.
    most = 3 * np.fmax(volume, np.maximum(supply.flat_mw, demand.flat_mw))[:, None]
    sold, bought = (
        curves_through(fits.side, grid, np.fmin(fits.quantity_at(grid[:, None]).T, most), price, volume)
        for fits in (supply, demand)
    )
    width = 2 if supply.is_line.all() else 4
    of_supply, of_demand = (np.column_stack([fits.coefficients[:, :width], fits.flat_mw]) for fits in (supply, demand))
    return Prediction(price.reshape(known.slots, -1), (sold, bought), note, (of_supply, of_demand))


def _on_coefficients(known: History, target: str, method: str) -> Prediction:
    past = fitted_series(known, target, _days_needed(method))
    series = past.reshape(*past.shape[:2], -1, past.shape[-1])
    # Within the range seen, every slope keeps its sign, so the curves are monotone.
    forecast = _forecast(known, target, series, method).clip(series.min(axis=(0, 1)), series.max(axis=(0, 1)))
    rows = forecast.reshape(-1, 2, past.shape[-1])
    low, high = _last_range(known, "range", len(past))
    supply = Fits.from_coefficients(Side.SELL, rows[:, 0, :-1], low, rows[:, 0, -1])
    demand = Fits.from_coefficients(Side.BUY, rows[:, 1, :-1], high, rows[:, 1, -1])
    return _crossed(known, supply, demand, known.overdue(len(past)))


def _on_levels(known: History, target: str, method: str) -> Prediction:
    model = target.removesuffix("-levels")
    past = fitted_series(known, f"{model}-local", _days_needed(method))
    low, high = _last_range(known, "local-range", len(past))
    prices = level_prices(known, model, low, high)
    series = level_series(past, prices).reshape(*past.shape[:2], -1, prices.shape[1])
    supply, demand = fits_from_levels(known, model, _forecast(known, target, series, method), prices, low, high)
    return _crossed(known, supply, demand, known.overdue(len(past)))


def _fit_steps(known: History, side: Side, days: int) -> tuple[StepBasis, Floats]:
    """Like `step_series`, for curves that come without stored fits, as they do in `forecast_prices`."""
    panel = public_curves(known, days)[0]
    weight = PriceWeight.from_prices(known.prices[-_WEIGHT_DAYS:], *known.market.limits(known.day))
    recent = panel.mw[side][np.unique(panel.index[-_NODE_DAYS:])].astype(float)
    basis = choose_nodes(StepBasis(side, panel.prices, weight).curves(recent), _STEP_NODES, weight)
    return basis, panel.project(side, basis.conversion_from(panel.prices))


def _forecast_steps(known: History, name: str, levels: Floats, method: str) -> Floats:
    """The day's levels, with a row for each slot and zone."""
    if method in ("naive", "ar-t", "ar-dh"):
        return _forecast(known, f"{name} levels", levels, method).reshape(-1, levels.shape[3])
    # Neighbouring levels are nearly collinear, and too many for these methods: they take principal components.
    mean = levels.mean(axis=(0, 1))
    centred = (levels - mean).transpose(2, 0, 1, 3).reshape(len(mean), -1, levels.shape[3])
    axes = np.stack([principal_axes(rows, _STEP_COMPONENTS) for rows in centred])
    scores = (centred @ axes).reshape(len(mean), *levels.shape[:2], -1).transpose(1, 2, 0, 3)
    change = _forecast(known, f"{name} components", scores, method) - scores[-1]
    # What the components leave out is carried over from the last day.
    return np.asarray(levels[-1] + np.einsum("szk,znk->szn", change, axes)).reshape(-1, levels.shape[3])


def _on_steps(known: History, method: str) -> Prediction:
    stored = "step-levels" in known.fits or known.curves is None
    series, days = step_series if stored else _fit_steps, _days_needed(method)
    (sell, supply), (buy, demand) = known.shared(("steps", days), lambda: [series(known, side, days) for side in SIDES])
    # Separate errors of the two sides would add up, so supply is forecast as its excess over demand. A level of
    # demand holds up to its node, so it starts at the node before.
    demand_to_supply = sell.conversion_from(np.append(sell.nodes[0], buy.nodes[:-1]))
    bought = monotone(Side.BUY, _forecast_steps(known, "demand", demand, method))
    excess = _forecast_steps(known, "excess", supply - demand @ demand_to_supply, method)
    sold = monotone(Side.SELL, excess + bought @ demand_to_supply)
    notes = [
        known.overdue(len(supply)),
        "" if stored else f"no step fits are stored, so {_STEP_NODES} nodes were chosen",
    ]
    crossed = Prediction.from_curves(known, sell.curves(sold), buy.curves(bought), "; ".join(filter(None, notes)))
    return replace(crossed, coefficients=(sold, bought))


def target_model(target: str, method: str, known: History) -> Prediction:
    """Forecast `target` by `method`. Coefficients and levels become curves, which are crossed."""
    if target == "step-coef":
        return _on_steps(known, method)
    kinds = {"price": _on_prices, "coef": _on_coefficients, "levels": _on_levels}
    return kinds[target.rpartition("-")[2]](known, target, method)
