"""One reader for any table that has a time and some prices, drivers or bids.

`heading` finds the header, and `sections` the rows that belong to it. `grid` holds their cells, or a document's.
`columns` gives each column a role, and `times` turns the time columns into spans of UTC.
`stated_clock` finds their clock, `agreement` checks them against the other columns that tell the time, and through
`bad_times` a row without a valid time costs its day. `issue_times` reads when each row was issued.
`series` says what each value means, and `price_rule` which is the day-ahead price.
`periods` lays spans on the market's periods, and `reader` joins the steps.
Through `bad_rows`, a faulty row costs only its day. A table with a `site_column` is `weather`, which is made `hourly`.
"""
