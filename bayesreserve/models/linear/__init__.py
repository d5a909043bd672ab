"""Halliwell's and ter Berg's linear models."""
