-- A file's earlier reading is kept with its flags, so that it returns when the reading that replaced it is undone.
ALTER TABLE load_spans ADD COLUMN replaced_by INTEGER;
ALTER TABLE loads ADD COLUMN given_flags VARCHAR;
