"""Evidence about models: comparisons, backtests and cross-checks."""
