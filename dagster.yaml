# Read by Dagster's own commands in a checkout when DAGSTER_HOME is not set.
# `bidcurve ui` keeps its own in the home folder.
telemetry:
  enabled: false
