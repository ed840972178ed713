"""Compact fits of curves: the step basis (Alonso and Li, 2023), and LinX and LogX (Ciarreta et al.)."""

from bidcurve.fitting.equilibrium import equilibria, proposition_1
from bidcurve.fitting.nodes import NodeMethod, choose_nodes, nodes_to_beat_naive
from bidcurve.fitting.parametric import Fits, FitStatus, fit_linx, fit_logx, fitting_range
from bidcurve.fitting.step_basis import StepBasis, squared_distance
from bidcurve.fitting.weights import PriceWeight

__all__ = [
    "FitStatus",
    "Fits",
    "NodeMethod",
    "PriceWeight",
    "StepBasis",
    "choose_nodes",
    "equilibria",
    "fit_linx",
    "fit_logx",
    "fitting_range",
    "nodes_to_beat_naive",
    "proposition_1",
    "squared_distance",
]
