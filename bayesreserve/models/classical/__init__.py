"""The chain ladder and the methods built on it."""
