"""Text tables: their cells, columns and times."""
