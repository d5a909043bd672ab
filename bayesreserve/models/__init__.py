"""The reserving models."""
