-- A plant may carry its level from day to day, and limit its cycles. The plans stored before did neither.
ALTER TABLE storage_plans ADD COLUMN max_cycles DOUBLE;
ALTER TABLE storage_plans ADD COLUMN imbalance_penalty DOUBLE;
ALTER TABLE storage_plans ADD COLUMN carries_level BOOLEAN DEFAULT false;
ALTER TABLE storage_plans ALTER COLUMN carries_level SET NOT NULL;
ALTER TABLE storage_plans ADD COLUMN start_from VARCHAR DEFAULT 'given';
ALTER TABLE storage_plans ALTER COLUMN start_from SET NOT NULL;
ALTER TABLE storage_plans ADD COLUMN previous_inputs VARCHAR;
