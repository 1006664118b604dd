"""Case files: read, checked, and made ready to step."""
