-- Every issue of a driver is kept, and `drivers` becomes a view. Rows stored before have no issue time.
ALTER TABLE drivers RENAME TO driver_rows;
ALTER TABLE driver_rows ADD COLUMN issued_at TIMESTAMP;
