"""Pumps, valves and an exchanger that restore comfort, after Bojic et al. (2000)."""
