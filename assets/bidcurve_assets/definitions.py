"""Every market of the home folder in `BIDCURVE_HOME`. No executor is set, so a project can merge these."""

from bidcurve_assets.build import build_defs

defs = build_defs()
