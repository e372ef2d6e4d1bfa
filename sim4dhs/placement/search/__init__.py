"""Finding good site sets, and sizing their feed-in."""
