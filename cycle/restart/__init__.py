"""Checkpoints and warm-start files."""
