"""Running many fits: comparisons, portfolios, workers and progress."""
