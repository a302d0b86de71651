"""What an analysis is made from, and its quadratic cost about a guess."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from mpida.arrays import Array
from mpida.covariance.control import carried, same_layout, terms
from mpida.covariance.regridded import on_grid_of
from mpida.covariance.root import Root
from mpida.decomposition.comm import Comm
from mpida.grid.state import State
from mpida.linear.operator import Operator, Reshape, diagonal
from mpida.linear.sparse import selection
from mpida.observations.observer import Comparison, Observer
from mpida.observations.quality.screen import kinds_of, screen
from mpida.observations.table import Observations
from mpida.settings.schema import Loop, Settings
from mpida.variational.cost import Quadratic
from mpida.variational.steps import Steps
from mpida.variational.trajectory import Increments, Trajectory


@dataclass(frozen=True)
class Linearisation:
    observations: Observations  # with this loop's flags and errors
    rows: Array  # the table's row for each row of G
    root: Root
    cost: Quadratic
    rebased: bool = False  # whether the cost's v replaces the earlier steps, which were in another control space


@dataclass(frozen=True)
class Problem:
    settings: Settings
    background: State
    trajectory: Trajectory
    observer: Observer
    inner_root: Callable[[Loop], Root]  # U, on the loop's own grid

    @property
    def comm(self) -> Comm:
        return self.background.geometry.domain.comm

    def root(self, loop: Loop) -> Root:
        return on_grid_of(self.inner_root(loop), self.background.geometry)

    def compare(self, guess: State, increments: Increments | None, loop: Loop | None) -> Comparison:
        """Departures from a guess, linearised for the loop that is to start from it, if any. Collective."""
        return self.observer.compare(self.trajectory.states(guess, increments), kinds_of(loop) if loop else ())

    def linearise(self, comparison: Comparison, loop: Loop, earlier: Steps | None = None) -> Linearisation:
        """G = R^-1/2 H S M U about the guess that was compared. Collective."""
        geometry, slots, inner = self.background.geometry, comparison.linear, self.inner_root(loop)
        obs, root = screen(comparison, loop, self.settings.quality, geometry), on_grid_of(inner, geometry)
        compared = np.concatenate([slot.rows for slot in slots])
        passed = np.flatnonzero(obs.used[compared])
        rows = compared[passed]
        h = selection(passed, len(compared), 1 / obs.error[rows]) @ diagonal([slot.operator for slot in slots])
        carried_by = self.trajectory.carrier(inner.geometry, geometry, [(n, s.nodes) for n, s in enumerate(slots)])

        def seen(root: Root) -> Operator:
            right = carried_by(root)
            penalties = right.range[0] - h.domain[0]
            return (diagonal([h, Reshape.flat((penalties,))]) if penalties else h) @ right

        g, earlier, count = seen(inner), earlier or Steps(), len(rows)
        d = np.pad(comparison.departure[rows] / obs.error[rows], (0, g.range[0] - count))
        named = {"Jo": slice(count)} | ({"Jc": slice(count, None)} if len(d) > count else {})
        cost = Quadratic(self.comm, g, d, earlier.control, terms(root.blocks), named)
        if not earlier.open or same_layout(earlier.open[-1][0].blocks, root.blocks):
            if cost.v is not None and len(d) > count:  # Jc is on the whole increment
                d[count:] = -g.apply(cost.v.copy())[count:]
            return Linearisation(obs, rows, root, cost)
        start = carried(np.asarray(cost.v), earlier.open[-1][0].blocks, root.blocks)
        d[:count] += sum(seen(old).apply(v.copy())[:count].copy() for old, v in earlier.open)
        return Linearisation(obs, rows, root, _started(cost, d, start), rebased=True)


def _started(cost: Quadratic, d: Array, direction: Array) -> Quadratic:
    """The cost about the best multiple of a direction, given departures d from the background.

    The earlier increment has no exact image in a new control space. So it is given up for this one, whose Jb
    is known, and the departures take up the difference: the minimum is that of the new B, whatever came before.
    """
    image, dot = cost.g.apply(direction.copy()).copy(), cost.comm.dot
    scale = dot(image, d) / max(dot(image, image) + dot(direction, direction), 1e-300)
    return replace(cost, v=scale * direction, d=d - scale * image)
