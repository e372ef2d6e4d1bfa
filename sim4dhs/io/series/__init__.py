"""Series and meter exports as people save them: their options, clocks, columns and steps."""
