"""From services and files to stored bids, prices, drivers and units."""
