"""Projection, levels, terrain and the reference atmosphere."""
