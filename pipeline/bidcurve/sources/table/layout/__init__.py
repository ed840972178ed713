"""Where a table stands in its file.

`heading` finds the header, `sections` the rows that belong to it, and `titles` reads what stands above it.
`grid` holds the cells, and `samples` picks some of them to judge a column by.
"""
