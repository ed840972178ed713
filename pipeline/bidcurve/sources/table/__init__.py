"""One reader for any table that has a time and some prices, drivers, bids or weather. Start at `reader.read_table`.

1. `layout` finds the header and the rows that belong to it, and holds their cells as a `Grid`.
2. `columns` gives each column one of the `roles`, starting from the flags that the user has `given`.
3. `timing` turns the time columns into spans of UTC.
4. `meaning` says what each column of numbers holds. Its `price_rule` decides when the reader asks.
5. `values`, `bids` or `weather` makes the tidy rows. Through `bad_rows`, a faulty row costs only its day.
"""
