"""Models of the heat that sinks take."""
