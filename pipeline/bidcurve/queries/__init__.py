"""What commands, the report and the API read. Nothing here computes a stage."""
