"""The network over time: quasi-static hydraulics, and heat that travels with the water."""
