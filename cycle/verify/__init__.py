"""Scores forecasts against analyses and observed rain, beside persistence and the parent."""
