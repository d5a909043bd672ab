"""What changed since last time, for one book or a company."""
