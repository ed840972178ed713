"""The `bidcurve` command."""
