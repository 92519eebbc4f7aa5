"""Vertical turbulent diffusion (section 4.5.7)."""
