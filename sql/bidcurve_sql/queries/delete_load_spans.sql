DELETE FROM load_spans
USING (SELECT unnest($numbers::INTEGER[]) AS number, unnest($heights::INTEGER[]) AS height) AS layers
WHERE market = $market AND stage = $stage AND load_spans.number = layers.number AND load_spans.height = layers.height
