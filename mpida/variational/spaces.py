"""Two ways to hand (I + G'G) dv = G'd - v to a Krylov solver, with the same conjugate-gradient iterates."""

from typing import Protocol

import numpy as np

from mpida.arrays import Array
from mpida.decomposition.comm import Comm
from mpida.variational.cost import Quadratic


class Space(Protocol):
    right_side: Array

    def multiply(self, p: Array, out: Array) -> None: ...

    def precondition(self, r: Array, out: Array) -> None: ...

    def terms(self, x: Array) -> dict[str, float]: ...

    def step(self, x: Array) -> Array:
        """dv, from the solver's solution."""


class Basis:
    """The earlier gradients, from which each new one is made orthogonal again.

    A gradient is held as a vector r and its image under the metric, which in control space is r itself.
    """

    BLOCK = 16  # vectors are allocated in blocks, as they are needed

    def __init__(self, comm: Comm) -> None:
        self.comm, self.count = comm, 0
        self._blocks: list[Array] = []

    def purge(self, r: Array) -> None:
        filled = [block[:, : self.count - n * self.BLOCK] for n, block in enumerate(self._blocks)]
        if filled:
            overlaps = self.comm.sum(np.concatenate([block[-1] @ r for block in filled]))
            for n, block in enumerate(filled):
                r -= overlaps[n * self.BLOCK : (n + 1) * self.BLOCK] @ block[0]

    def add(self, *vector_and_image: Array) -> None:
        squared = self.comm.dot(vector_and_image[0], vector_and_image[-1])
        if squared <= 0:
            return
        if self.count % self.BLOCK == 0:
            self._blocks.append(np.empty((len(vector_and_image), self.BLOCK, len(vector_and_image[0]))))
        for held, vector in zip(self._blocks[-1], vector_and_image):
            np.multiply(vector, squared**-0.5, out=held[self.count % self.BLOCK])
        self.count += 1


class ControlSpace:
    """The system as it stands, which any Krylov method can take."""

    def __init__(self, cost: Quadratic, basis: Basis | None) -> None:
        self.cost, self.basis = cost, basis
        self.right_side = -cost.gradient(np.zeros(cost.g.domain)).ravel()

    def multiply(self, p: Array, out: Array) -> None:
        out[:] = p
        np.add(p, self.cost.g.adjoint(self.cost.g.apply(self._shaped(out))).ravel(), out=out)

    def precondition(self, r: Array, out: Array) -> None:
        out[:] = r
        if self.basis:
            self.basis.purge(out)
            self.basis.add(out)

    def terms(self, x: Array) -> dict[str, float]:
        return self.cost.terms(self._shaped(x))

    def step(self, x: Array) -> Array:
        return self._shaped(x).copy()

    def _shaped(self, x: Array) -> Array:
        return x.reshape(self.cost.g.domain)


class ObservationSpace:
    """Every iterate is dv = K'w, where K is G with the row v' added; so w can stand for it, and is much shorter.

    This is the restricted preconditioned CG of Gratton and Tshimanga (2009). An iterate or direction is held as
    (KK'w, w) and a residual as (r, 0), so that the solver's plain dot products are those of control space. The
    matrix is then a sum, and all the work, one product with KK', falls in the preconditioner.
    """

    def __init__(self, cost: Quadratic, basis: Basis | None) -> None:
        self.cost, self.basis = cost, basis
        self._rows = len(cost.d)
        self._half = self._rows + 1  # every rank has a place for the row v', which counts on rank 0
        self._has_row = cost.v is not None and cost.comm.is_root
        self._v_squared = 0.0 if cost.v is None else cost.comm.dot(cost.v, cost.v)
        self._scratch = np.empty(self._rows)
        self._scaled_v = None if cost.v is None else np.empty_like(cost.v)
        self.right_side = np.concatenate([cost.d, [-1.0 * self._has_row], np.zeros(self._half)])

    def multiply(self, p: Array, out: Array) -> None:
        np.add(p[: self._half], p[self._half :], out=out[: self._half])
        out[self._rows] = p[-1]  # the row v' is no observation, and has no weight in the Hessian
        out[self._half :] = 0.0

    def precondition(self, r: Array, out: Array) -> None:
        image, w = out[: self._half], out[self._half :]
        w[:] = r[: self._half]
        if self.basis:
            self.basis.purge(w)
        gradient = self._lift(w)
        image[-1] = 0.0 if self.cost.v is None else self.cost.comm.dot(self.cost.v, gradient) * self._has_row
        image[:-1] = self.cost.g.apply(gradient)
        if self.basis:
            self.basis.add(w, image)

    def _lift(self, w: Array) -> Array:
        """K'w."""
        self._scratch[:] = w[:-1]
        control = self.cost.g.adjoint(self._scratch)
        if self.cost.v is not None:
            control += np.multiply(self.cost.v, self.cost.comm.sum(w[-1]), out=self._scaled_v)
        return control

    def terms(self, x: Array) -> dict[str, float]:
        image, w = x[: self._half], x[self._half :]
        if len(self.cost.controls) > 1:  # only the vector itself shows how its norm is shared out
            controls = self.cost.halved_squares(self.cost.total(self._lift(w)).ravel(), self.cost.controls)
        else:
            norm = self._v_squared / 2 + float(self.cost.comm.sum(image @ w / 2 + image[-1]))
            controls = dict.fromkeys(self.cost.controls, norm)
        misfit = np.subtract(self.cost.d, image[:-1], out=self._scratch)
        return controls | self.cost.halved_squares(misfit, self.cost.rows)

    def step(self, x: Array) -> Array:
        return self._lift(x[self._half :]).copy()
