"""The engine in NumPy: a second opinion on fortran/coupler, and the fallback without a compiler."""
