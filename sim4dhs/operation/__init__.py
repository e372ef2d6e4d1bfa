"""Running the network over time."""
