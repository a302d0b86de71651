"""The lateral boundaries at the end of the window as a part of the control vector, with its own term Jl."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from mpida.covariance.control import Block, shape_of
from mpida.covariance.root import END, Root, Wanted
from mpida.linear.operator import Operator, Reshape, Sum, diagonal
from mpida.linear.sparse import Sparse


class RootWithEdges:
    """Two independent increments: one at the analysis time, and one that the boundaries take by the time END."""

    varies = True

    def __init__(self, initial: Root, edges: Root) -> None:
        self._roots, self.geometry = {None: initial, END: edges}, initial.geometry
        self.blocks: Sequence[Block] = [*initial.blocks, *(replace(block, term="Jl") for block in edges.blocks)]

    def at(self, wanted: Wanted) -> Operator:
        """Of either time, or of both in that order."""
        nodes, nothing = dict(wanted), np.zeros(0)
        if len(nodes) == 2:
            return diagonal([root.at([(None, nodes[slot])]) for slot, root in self._roots.items()])
        parts = []
        for slot, root in self._roots.items():
            flat = Reshape.flat(shape_of(root.blocks))
            unused = Sparse(nothing, nothing, nothing, (len(wanted[0][1]), flat.domain[0]))
            parts.append(root.at([(None, nodes[slot])]) @ flat if slot in nodes else unused)
        return Sum(parts)
