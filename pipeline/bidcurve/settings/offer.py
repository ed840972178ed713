"""Settings for optimal offers."""

from bidcurve.settings.base import Section


class OfferSettings(Section):
    """`[offer]`: optimal offers."""
