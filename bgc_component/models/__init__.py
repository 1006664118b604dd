"""The shipped models. Each is a file that defines `model`, as a user's does."""
