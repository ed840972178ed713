"""Quantiles and scenarios."""
