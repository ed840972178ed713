"""Readers of the exchanges' files, and the downloaders."""
