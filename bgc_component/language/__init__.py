"""The language in which a scientist defines a model."""
