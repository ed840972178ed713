SELECT market FROM stage_days UNION SELECT market FROM failures ORDER BY market
