"""Smaller networks that behave like the full one."""
