"""Where an ensemble comes from: WRF files, mpida's store, or the ep folders of WRFDA's gen_be_ep2."""

from datetime import datetime
from typing import Protocol

from mpida.arrays import Array
from mpida.decomposition.partition import Box
from mpida.grid.geometry import Grid


class Source(Protocol):
    """It can be sent to other ranks, and reading from it is not collective."""

    @property
    def grid(self) -> Grid: ...

    @property
    def size(self) -> int: ...

    def read(self, time: datetime, member: int, box: Box) -> Array:
        """(rows, columns, layers): a member, or a member less anything that is the same for all."""
