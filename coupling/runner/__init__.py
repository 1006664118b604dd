"""Case files, the run loop, output and restarts, and the `bgc` command."""
