"""A local page that edits the settings of a review. Only `web` needs the extra ``app``."""
