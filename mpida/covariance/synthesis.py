"""From smoothed planes to the increment at chosen nodes: vertical modes, balance and winds in one matrix.

A column's vector is [d/dx of the first planes, d/dy of the same planes, all planes]. One row of the matrix turns it
into one layer of the increment. Rows are mostly zero, and only the span between their first and last entry is used.
"""

from typing import Any

import numpy as np

from mpida.arrays import Array
from mpida.grid.geometry import Geometry
from mpida.grid.increment import Nodes
from mpida.linear.compiled import inlined, kernel
from mpida.linear.lanes import WIDTH, load, padded, spread, store, total
from mpida.linear.operator import Operator


class Synthesis(Operator):
    """`matrices` is shaped (bins, layers, 2 slopes + planes), and `bins` (rows, columns) picks one for each column.

    The first `slopes` planes need a fresh halo. At the domain's edge a derivative is that of the next point in.
    """

    def __init__(self, geometry: Geometry, matrices: Array, bins: Array, slopes: int, nodes: Nodes) -> None:
        domain, projection = geometry.domain, geometry.grid.projection
        planes = padded(matrices.shape[2] - 2 * slopes)
        self.domain, self.range = (*domain.window_shape, planes), (len(nodes),)
        present = (matrices != 0).any(0)
        first = present.argmax(1)
        last = np.where(present.any(1), present.shape[1] - present[:, ::-1].argmax(1), first)
        # Whole vectors are read from any start, so rows and the column's vector end in spare zeros.
        rows = np.zeros((*matrices.shape[:2], 2 * slopes + planes + WIDTH))
        rows[..., : matrices.shape[2]] = matrices
        self._matrix = (rows, first, last, np.ascontiguousarray(bins[domain.inner].ravel(), np.int64))
        self._stencil = (
            (domain.inner[0].start, domain.inner[1].start, *domain.shape),
            geometry.map_x / (2 * projection.dx),
            geometry.map_y / (2 * projection.dy),
            slopes,
        )
        self._nodes = (nodes.starts, nodes.layer)
        self._column = np.zeros(rows.shape[2] + WIDTH)
        self._x, self._y = np.empty(self.domain), np.empty(self.range)

    def apply(self, x: Array) -> Array:
        _synthesise(x, self._stencil, self._matrix, self._nodes, self._column, self._y)
        return self._y

    def adjoint(self, y: Array) -> Array:
        _analyse(self._x, self._stencil, self._matrix, self._nodes, self._column, y)
        return self._x


@inlined
def _neighbours(x: Any, j: int, i: int) -> tuple[int, int, int, int, int]:
    """Where the planes of a column start in x, and those to its west, east, south and north."""
    rows, columns, planes = x.shape
    jc, ic = min(max(j, 1), rows - 2), min(max(i, 1), columns - 2)
    middle_x, middle_y = (j * columns + ic) * planes, (jc * columns + i) * planes
    step = columns * planes
    return (j * columns + i) * planes, middle_x - planes, middle_x + planes, middle_y - step, middle_y + step


@kernel
def _synthesise(x: Any, stencil: Any, matrix: Any, nodes: Any, column: Any, y: Any) -> None:
    (j0, i0, ny, nx), along_x, along_y, slopes = stencil
    rows, first, last, bins = matrix
    starts, layers = nodes
    for n in range(ny * nx):
        if starts[n] == starts[n + 1]:
            continue
        j, i = j0 + n // nx, i0 + n % nx
        here, west, east, south, north = _neighbours(x, j, i)
        for m in range(0, slopes, WIDTH):  # each of these overwrites the overrun of the one before
            store(column, m, (load(x, east + m) - load(x, west + m)) * spread(along_x[j, i]))
        for m in range(0, slopes, WIDTH):
            store(column, slopes + m, (load(x, north + m) - load(x, south + m)) * spread(along_y[j, i]))
        for m in range(0, x.shape[2], WIDTH):
            store(column, 2 * slopes + m, load(x, here + m))
        for node in range(np.uint64(starts[n]), np.uint64(starts[n + 1])):
            layer = layers[node]
            row, value = (bins[n] * rows.shape[1] + layer) * rows.shape[2], spread(0.0)
            for m in range(first[layer], last[layer], WIDTH):
                value = value + load(rows, row + m) * load(column, m)
            y[node] = total(value)


@kernel
def _analyse(x: Any, stencil: Any, matrix: Any, nodes: Any, column: Any, y: Any) -> None:
    """The adjoint of `_synthesise`."""
    (j0, i0, ny, nx), along_x, along_y, slopes = stencil
    rows, first, last, bins = matrix
    starts, layers = nodes
    x[:] = 0.0
    flat = x.reshape(-1)
    for n in range(ny * nx):
        if starts[n] == starts[n + 1]:
            continue
        column[:] = 0.0
        for node in range(np.uint64(starts[n]), np.uint64(starts[n + 1])):
            layer = layers[node]
            row, value = (bins[n] * rows.shape[1] + layer) * rows.shape[2], spread(y[node])
            for m in range(first[layer], last[layer], WIDTH):
                store(column, m, load(column, m) + load(rows, row + m) * value)
        j, i = j0 + n // nx, i0 + n % nx
        here, west, east, south, north = _neighbours(x, j, i)
        for m in range(0, x.shape[2], WIDTH):
            store(x, here + m, load(x, here + m) + load(column, 2 * slopes + m))
        for m in range(slopes):
            dx, dy = along_x[j, i] * column[m], along_y[j, i] * column[slopes + m]
            flat[east + m] += dx
            flat[west + m] -= dx
            flat[north + m] += dy
            flat[south + m] -= dy
