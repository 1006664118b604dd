"""Compile Fortran into Python extension modules, once for each machine."""

from bgc_component.build.cache import Generated, load_extension
from bgc_component.build.compile import FORTRAN
from bgc_component.build.toolchain import choose_backend

__all__ = ["FORTRAN", "Generated", "choose_backend", "load_extension"]
