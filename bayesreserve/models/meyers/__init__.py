"""Meyers' CSR, CCL and combined models."""
