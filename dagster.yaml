# Settings for trying Dagster's own commands in a checkout. `bidcurve ui` keeps its own in the home folder.
telemetry:
  enabled: false
