"""The placement MINLP, and its solves."""
