-- All runs of the layers that have one between two days.
SELECT height, number, source_id, family, step, coalesce(replaced_by, 0), first_day, last_day
FROM load_spans
WHERE market = $market AND stage = $stage
QUALIFY bool_or(first_day <= $last AND last_day >= $first) OVER (PARTITION BY number, height)
ORDER BY height, number
