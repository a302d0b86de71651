"""MPI-parallel data assimilation for WRF."""

__version__ = "0.1.0"
