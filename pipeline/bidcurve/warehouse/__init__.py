"""The DuckDB warehouse: its tables, migrations and connections."""
