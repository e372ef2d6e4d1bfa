"""Each physical formula, once. SI units, temperatures in °C."""
