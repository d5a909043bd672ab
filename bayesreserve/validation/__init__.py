"""Backtests, scores and cross-checks."""
