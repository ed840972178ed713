"""The built-in models. Each is a function of a `History`."""
