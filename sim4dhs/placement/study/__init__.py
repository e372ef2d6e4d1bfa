"""Placements under many scenarios."""
