"""Plots of land as candidates: their checks, their connection pipes, and what each can do."""
