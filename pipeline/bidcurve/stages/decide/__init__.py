"""From forecasts to decisions: blocks, offers, storage and their studies."""
