"""A company review: its settings file, and running it."""
