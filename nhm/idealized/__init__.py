"""Textbook cases."""
