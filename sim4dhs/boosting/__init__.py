"""Booster pumps and pipe upgrades, alone or with added sources."""
