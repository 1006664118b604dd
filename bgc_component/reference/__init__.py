"""The NumPy back end: the same numerics as fortran/, short enough to read, and a second opinion on it."""
