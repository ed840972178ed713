"""Tools for working on bidcurve. Run one with `python -m scripts.NAME`."""
