"""Members less their mean, held once and in single precision."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from mpida.arrays import Array
from mpida.grid.geometry import Geometry
from mpida.grid.increment import layer_count
from mpida.grid.regrid import regridded
from mpida.linear.lanes import WIDTH

Member = Callable[[int], Array]  # a member's fields on the tile, laid out as an increment


def bytes_needed(geometry: Geometry, size: int) -> int:
    return 4 * geometry.domain.shape[0] * geometry.domain.shape[1] * layer_count(geometry.levels) * size


@dataclass(frozen=True)
class Perturbations:
    """At one time, on this rank's tile."""

    geometry: Geometry
    values: Array  # float32, (rows, columns, layers, members)
    mean: Array | None = None  # (rows, columns, layers), if it was asked for

    @classmethod
    def of(cls, geometry: Geometry, size: int, member: Member, keep_mean: bool = False) -> "Perturbations":
        shape = (*geometry.domain.shape, layer_count(geometry.levels), size)
        # Kernels read whole vectors, which can reach a little past the last member.
        values = np.zeros(np.prod(shape) + WIDTH, np.float32)[:-WIDTH].reshape(shape)
        first = member(0)  # taken away before rounding, so that the digits kept are the perturbations' own
        for start in range(1, size, WIDTH):  # several at a time, since each pass strides over the whole array
            batch = range(start, min(start + WIDTH, size))
            fields = [(member(number) - first).astype(np.float32) for number in batch]
            for row, *rows in zip(values, *fields):
                row[..., batch.start : batch.stop] = np.stack(rows, axis=-1)
        for row, mean in zip(values, first):
            shift = row.mean(-1, dtype=float)
            row -= shift[..., None]
            mean += shift
        return cls(geometry, values, first if keep_mean else None)

    @property
    def size(self) -> int:
        return self.values.shape[-1]

    def members(self) -> Iterator[Array]:
        return (self.values[..., number].astype(float) for number in range(self.size))

    def spread(self) -> Array:
        return np.sqrt(np.einsum("...e,...e", self.values, self.values, dtype=float) / (self.size - 1))

    def on(self, target: Geometry) -> "Perturbations":
        """Carried to another grid. Collective."""

        def member(number: int) -> Array:
            return regridded(self.values[..., number].astype(float), self.geometry, target.grid, target.domain.tile)

        return Perturbations.of(target, self.size, member)
