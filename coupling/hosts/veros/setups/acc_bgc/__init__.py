"""Veros's `acc` setup with seasons and plankton."""
