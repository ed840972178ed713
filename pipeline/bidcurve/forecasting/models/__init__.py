"""One file for each model, and the estimators that they share."""
