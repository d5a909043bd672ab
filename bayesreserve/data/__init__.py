"""Loss triangles, and the ways to get them."""
