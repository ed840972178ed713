"""Compact fits of curves."""
