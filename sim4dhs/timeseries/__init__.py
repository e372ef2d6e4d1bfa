"""A case through time."""
