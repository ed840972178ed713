"""A table with a `site_column` holds weather.

`headers` and `choice` find its series, and `rows` makes them `hourly`.
"""
