"""Fitted results, whichever model made them."""
