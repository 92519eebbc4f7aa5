"""Sunshine and heat radiation."""
