"""Finds, downloads and waits for the parent model's files."""
