"""Advection and diffusion on a C-grid that is split over MPI ranks.

Fields are (depth, y, x), surface first, with a halo in x and y. A value at a face is stored with the cell
that has the face on its side of smaller index, and is zero where the face is closed.
"""
