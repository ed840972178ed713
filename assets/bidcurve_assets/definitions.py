"""What `dagster dev` and the daemon load. The home folder comes from `BIDCURVE_HOME`."""

from bidcurve_assets.build import build_defs

defs = build_defs()
