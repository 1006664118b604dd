"""What a run writes, and how it is read again: records, means and restart files."""
