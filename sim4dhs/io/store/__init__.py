"""Our own files: cases, series and results."""
