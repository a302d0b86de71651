"""The tangent linear of `MassCoordinate.response`, in the columns where observations read pressure."""

from typing import Any

import numpy as np

from mpida.arrays import Array
from mpida.grid.vertical import MassCoordinate
from mpida.linear.compiled import kernel
from mpida.linear.operator import Operator


class Hydrostatic(Operator):
    """From (dq on every level, dps) to (dp on every level, dmu), column after column, in place."""

    def __init__(self, vertical: MassCoordinate, mu: Array, r: Array) -> None:
        # The change in a layer's weight, per unit of its humidity and per unit of the column's dry mass.
        self._by_q = np.ascontiguousarray(((1 + r) ** 2 * vertical.layer_weight(mu)).T)
        self._by_mu = np.ascontiguousarray(((1 + r) * vertical.layer_share(mu)).T)
        self._mu_by_weight = 1 / self._by_mu.sum(1)
        self._shape = (len(mu), len(vertical) + 1)
        self.domain = self.range = (self._shape[0] * self._shape[1],)

    def apply(self, x: Array) -> Array:
        _respond(x.reshape(self._shape), self._by_q, self._by_mu, self._mu_by_weight)
        return x

    def adjoint(self, y: Array) -> Array:
        _respond_adjoint(y.reshape(self._shape), self._by_q, self._by_mu, self._mu_by_weight)
        return y


@kernel
def _respond(x: Any, by_q: Any, by_mu: Any, mu_by_weight: Any) -> None:
    levels = by_q.shape[1]
    for n in range(len(x)):
        dry = x[n, levels]
        for k in range(levels):
            dry -= by_q[n, k] * x[n, k]
        x[n, levels] = dmu = dry * mu_by_weight[n]
        above = 0.0
        for k in range(levels - 1, -1, -1):
            weight = by_q[n, k] * x[n, k] + by_mu[n, k] * dmu
            x[n, k] = above + 0.5 * weight
            above += weight


@kernel
def _respond_adjoint(y: Any, by_q: Any, by_mu: Any, mu_by_weight: Any) -> None:
    levels = by_q.shape[1]
    for n in range(len(y)):
        below, dmu = 0.0, y[n, levels]
        for k in range(levels):
            y[n, k], below = below + 0.5 * y[n, k], below + y[n, k]
            dmu += by_mu[n, k] * y[n, k]
        y[n, levels] = dry = dmu * mu_by_weight[n]
        for k in range(levels):
            y[n, k] = by_q[n, k] * (y[n, k] - dry)
