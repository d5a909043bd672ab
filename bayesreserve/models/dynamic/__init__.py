"""The dynamic paid-incurred model."""
