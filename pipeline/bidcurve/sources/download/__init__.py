"""Downloaders. They leave files in a folder, which is then loaded like any other."""
