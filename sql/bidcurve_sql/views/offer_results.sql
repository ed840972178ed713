SELECT * EXCLUDE (block_flexibility, profits, cost_based_profits, warnings, inputs) FROM offer_runs
