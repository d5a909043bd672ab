"""The server, and its guards."""
