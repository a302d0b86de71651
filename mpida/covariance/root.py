"""What the loops need of a covariance."""

from typing import Protocol

from mpida.arrays import Array
from mpida.grid.geometry import Geometry
from mpida.grid.increment import Nodes
from mpida.linear.operator import Operator


class Root(Protocol):
    """A square root U of B: from a control vector to an increment on `geometry`."""

    geometry: Geometry

    def at(self, nodes: Nodes) -> Operator:
        """U, computed only at these nodes. Collective."""


def everywhere(root: Root) -> Operator:
    return root.at(Nodes.everywhere(root.geometry.domain.shape, root.geometry.levels))


def increment_of(root: Root, control: Array) -> Array:
    """U v on the tile, shaped (rows, columns, layers)."""
    return everywhere(root).apply(control.copy()).reshape(*root.geometry.domain.shape, -1)
