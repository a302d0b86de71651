"""Linear operators. Products and stacks derive their adjoints from those of their parts."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from math import prod

import numpy as np

from mpida.arrays import Array

Shape = tuple[int, ...]


class Operator(ABC):
    """A matrix that acts on this rank's part of a distributed array. All ranks call it together.

    So that an iteration allocates nothing and stays in cache, `apply` and `adjoint` may overwrite their
    argument, and what they return is only good until the operator's next call. Copy what you keep.
    """

    domain: Shape
    range: Shape

    @abstractmethod
    def apply(self, x: Array) -> Array: ...

    @abstractmethod
    def adjoint(self, y: Array) -> Array: ...

    def parts(self) -> Sequence["Operator"]:
        return ()

    def leaves(self) -> Iterator["Operator"]:
        """The operators that this one is made of, each of which has an adjoint of its own to be tested."""
        if not self.parts():
            yield self
        for part in self.parts():
            yield from part.leaves()

    def __matmul__(self, right: "Operator") -> "Operator":
        return Product(self, right)


class Product(Operator):
    def __init__(self, left: Operator, right: Operator) -> None:
        if left.domain != right.range:
            raise ValueError(f"{type(left).__name__} expected shape {left.domain}, got {right.range}")
        self.left, self.right = left, right
        self.domain, self.range = right.domain, left.range

    def apply(self, x: Array) -> Array:
        return self.left.apply(self.right.apply(x))

    def adjoint(self, y: Array) -> Array:
        return self.right.adjoint(self.left.adjoint(y))

    def parts(self) -> Sequence[Operator]:
        return self.left, self.right


class Scaling(Operator):
    """Multiplies the entries at `where` by `factor`, and leaves the others."""

    def __init__(self, shape: Shape, factor: Array | float, where: Array | slice | tuple = slice(None)) -> None:
        self.domain = self.range = shape
        self.factor, self.where = factor, where

    def apply(self, x: Array) -> Array:
        x[self.where] *= self.factor
        return x

    def adjoint(self, y: Array) -> Array:
        return self.apply(y)


def split(vector: Array, shapes: Sequence[Shape]) -> list[Array]:
    """Views of the blocks of a flat vector."""
    ends = np.cumsum([prod(shape) for shape in shapes])
    return [block.reshape(shape) for block, shape in zip(np.split(vector, ends[:-1]), shapes)]
