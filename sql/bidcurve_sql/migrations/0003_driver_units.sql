-- Drivers may be in any unit. Those stored before were all in MW, which null means.
ALTER TABLE drivers ADD COLUMN unit VARCHAR;

-- Prices may be spread from a longer period. Those stored before never were, which null means.
ALTER TABLE price_rows ADD COLUMN spread_minutes SMALLINT;
