"""Arithmetic on draws: moments, tails, cash flows and risk."""
