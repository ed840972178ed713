"""Finding, loading and declaring the models that users write."""
