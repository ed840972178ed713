SELECT owner FROM units WHERE market = $market
UNION
SELECT firm FROM bid_rows WHERE market = $market AND firm IS NOT NULL
