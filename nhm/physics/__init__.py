"""What the grid does not resolve, column by column."""
