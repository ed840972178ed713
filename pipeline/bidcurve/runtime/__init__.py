"""What every stage runs on: the home folder, workers, the ledger and alerts."""
