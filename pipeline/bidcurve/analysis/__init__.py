"""Residual demand, market power and the papers' studies."""
