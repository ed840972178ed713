"""Optimal offers for a large producer."""
