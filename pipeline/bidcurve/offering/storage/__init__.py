"""A store that buys and sells in the auction: its plan, its bids, and what they earn."""
