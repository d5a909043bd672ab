"""From cells to checked triangles and premium."""
