"""A host's cells, and interpolation onto them."""
