"""What an analysis is made from, and its quadratic cost about a guess."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from mpida.arrays import Array
from mpida.covariance.control import carried, same_layout, terms
from mpida.covariance.root import Root
from mpida.decomposition.comm import Comm
from mpida.grid.state import State
from mpida.linear.operator import Operator, diagonal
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
    root: Callable[[Loop], Root]

    @property
    def comm(self) -> Comm:
        return self.background.geometry.domain.comm

    def compare(self, guess: State, increments: Increments | None, loop: Loop | None) -> Comparison:
        """Departures from a guess, linearised for the loop that is to start from it, if any. Collective."""
        return self.observer.compare(self.trajectory.states(guess, increments), kinds_of(loop) if loop else ())

    def linearise(self, comparison: Comparison, loop: Loop, earlier: Steps | None = None) -> Linearisation:
        """G = R^-1/2 H U about the guess that was compared. Collective."""
        obs = screen(comparison, loop, self.settings.quality, self.background.geometry)
        root, slots = self.root(loop), comparison.linear
        compared = np.concatenate([slot.rows for slot in slots])
        passed = np.flatnonzero(obs.used[compared])
        rows = compared[passed]
        h = selection(passed, len(compared), 1 / obs.error[rows]) @ diagonal([slot.operator for slot in slots])

        def seen(root: Root) -> Operator:
            return h @ root.at([(number, slot.nodes) for number, slot in enumerate(slots)])

        d, earlier = comparison.departure[rows] / obs.error[rows], earlier or Steps()
        cost = Quadratic(self.comm, seen(root), d, earlier.control, terms(root.blocks), {"Jo": slice(len(d))})
        if not earlier.open or same_layout(earlier.open[-1][0].blocks, root.blocks):
            return Linearisation(obs, rows, root, cost)
        start = carried(np.asarray(cost.v), earlier.open[-1][0].blocks, root.blocks)
        from_background = d + sum(seen(old).apply(v.copy()).copy() for old, v in earlier.open)
        return Linearisation(obs, rows, root, _started(cost, from_background, start), rebased=True)


def _started(cost: Quadratic, d: Array, direction: Array) -> Quadratic:
    """The cost about the best multiple of a direction, given departures d from the background.

    The earlier increment has no exact image in a new control space. So it is given up for this one, whose Jb
    is known, and the departures take up the difference: the minimum is that of the new B, whatever came before.
    """
    image, dot = cost.g.apply(direction.copy()).copy(), cost.comm.dot
    scale = dot(image, d) / max(dot(image, image) + dot(direction, direction), 1e-300)
    return replace(cost, v=scale * direction, d=d - scale * image)
