"""Settings for how files are read."""

from bidcurve.settings.base import Section


class SourceSettings(Section):
    """`[sources]`: how files are read."""
