"""The immutable case, its schema and checks, and its graph as arrays."""
