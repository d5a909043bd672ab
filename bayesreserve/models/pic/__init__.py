"""Happ and Wuethrich's paid-incurred chain."""
