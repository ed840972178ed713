"""What each column of numbers holds. Start at `choice.choose_series`.

`series` reads a header, with its `units` and `areas`, the `labels` of its rows and the `context` of its file.
`price_rule` decides which column is the day-ahead price, and `price_choice` asks where it leaves a doubt.
"""
