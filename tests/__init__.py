"""A package, so that tests can import `tests.builders` whatever else is installed under that name."""
