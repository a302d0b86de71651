"""One file that all ranks write their own parts of, through MPI-IO."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from mpi4py import MPI

from mpida.arrays import Array
from mpida.decomposition.comm import Comm


class SharedFile:
    """All is collective. Failures are OSErrors, on the ranks that meet them."""

    def __init__(self, comm: Comm, path: Path) -> None:
        with _as_os_error():
            self._file = MPI.File.Open(comm.mpi, str(path), MPI.MODE_WRONLY)

    def put(self, offset: int, shape: tuple[int, ...], corner: tuple[int, ...], values: Array) -> None:
        """A contiguous box of an array of this shape, which starts `offset` bytes into the file."""
        size = (values.itemsize,)
        box = MPI.BYTE.Create_subarray(shape + size, values.shape + size, (*corner, 0)).Commit()
        try:
            with _as_os_error():
                self._file.Set_view(offset, MPI.BYTE, box)
                self._file.Write_all([values.view("u1"), MPI.BYTE])
        finally:
            box.Free()

    def close(self) -> None:
        with _as_os_error():
            self._file.Close()


@contextmanager
def _as_os_error() -> Iterator[None]:
    try:
        yield
    except MPI.Exception as error:
        raise OSError(str(error)) from error
