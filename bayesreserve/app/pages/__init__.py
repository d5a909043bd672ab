"""From the state of the app to HTML."""
