"""When each row of a table applies. Start at `times.read_times`.

`time_columns` finds the columns that tell the time, and one account of them places the rows: `stamped` or `numbered`.
`stated_clock` finds their clock, and `clock` takes them to UTC. `agreement` checks them against all the other columns.
`periods` lays the result on the market's periods, and the `issue_` modules read when each row was issued.
"""
