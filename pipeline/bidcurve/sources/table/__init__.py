"""One reader for any table that has a time and some prices, drivers or bids.

`grid` finds the header, `columns` gives each column a role, and `times` turns the time columns into spans of UTC.
`issue_times` reads when each row was issued.
`series` says what each value means, `periods` lays spans on the market's periods, and `reader` joins the steps.
A table with a `site_column` is `weather`, which is made `hourly`.
"""
