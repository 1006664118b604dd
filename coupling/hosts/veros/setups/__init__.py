"""Example setups, for `veros copy-setup`."""
