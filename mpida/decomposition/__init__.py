"""Tiles of the grid on ranks, and every message between them. The only user of mpi4py."""
