"""What models learn from: the timeline, what is known at an origin, clocks and features."""
