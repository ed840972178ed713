SELECT b.* EXCLUDE (source_id), f.source_file, f.source_sha256
FROM bid_rows AS b
LEFT JOIN (FROM source_files WHERE stage = 'bids') AS f USING (market, delivery_date, source_id)
