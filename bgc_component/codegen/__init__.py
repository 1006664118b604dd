"""Write the Fortran that depends on a model."""
