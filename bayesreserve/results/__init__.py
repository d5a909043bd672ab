"""`Forecast` and `Comparison`, their remarks and their storage."""
