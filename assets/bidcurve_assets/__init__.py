"""Dagster definitions: thin assets over the stages of bidcurve."""
