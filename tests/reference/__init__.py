"""Second implementations, dense and plain, that share no code with the package."""
