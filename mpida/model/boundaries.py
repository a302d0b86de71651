"""Lateral boundaries: the outermost points follow given states, and those just inside are drawn towards them."""

from bisect import bisect_right
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from datetime import datetime

import numpy as np

from mpida.arrays import Array
from mpida.decomposition.domain import Domain
from mpida.grid.state import State
from mpida.model.mesh import edge_distance
from mpida.model.stencil import X, Y

ZONE = 4  # points from the edge to where relaxation ends, as in WRF by default
CROSSING_SPEED = 20.0  # m/s; next to the edge, relaxation takes as long as this wind takes to cross a cell


@dataclass(frozen=True)
class Boundaries:
    """States at two or more times, of which only the points near the edges count."""

    times: Sequence[datetime]
    state: Callable[[int], State]

    def around(self, time: datetime) -> tuple[int, float]:
        """The state before a time, and how far it is from there to the next. Beyond the ends, they are held."""
        before = min(max(bisect_right(self.times, time) - 1, 0), len(self.times) - 2)
        share = (time - self.times[before]) / (self.times[before + 1] - self.times[before])
        return before, min(max(share, 0.0), 1.0)


def relaxation(domain: Domain, spacing: float, dt: float) -> tuple[Array, ...]:
    """At the points of u, of v and of mass: the share of the way to the given state that is covered in a step."""
    distances = (edge_distance(domain, axis) for axis in (X, Y, None))
    rate = CROSSING_SPEED / spacing / (ZONE - 1)
    return tuple(np.where(d == 0, 1.0, -np.expm1(-dt * rate * np.maximum(ZONE - d, 0))) for d in distances)
