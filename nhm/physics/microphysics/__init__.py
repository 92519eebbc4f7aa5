"""Cloud and precipitation on the grid scale (section 4.5.4)."""
