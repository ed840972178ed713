"""Settings for nodes, weights and the fitting range."""

from bidcurve.settings.base import Section


class FitSettings(Section):
    """`[fitting]`: nodes, weights and the fitting range."""
