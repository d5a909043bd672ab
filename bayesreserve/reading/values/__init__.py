"""What one cell means: a date, an amount, a label or a heading."""
