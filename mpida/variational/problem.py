"""What an analysis is made from, and its quadratic cost about a guess."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from mpida.arrays import Array
from mpida.covariance.root import Root
from mpida.decomposition.comm import Comm
from mpida.grid.state import State
from mpida.observations.observer import Comparison, Observer
from mpida.observations.quality import background_check
from mpida.observations.table import Flag, Observations
from mpida.settings.schema import Loop, Settings
from mpida.variational.cost import Quadratic


@dataclass(frozen=True)
class Linearisation:
    observations: Observations  # with this loop's flags and errors
    rows: Array  # the table's row for each row of G
    root: Root
    cost: Quadratic


@dataclass(frozen=True)
class Problem:
    settings: Settings
    background: State
    observer: Observer
    root: Callable[[Loop], Root]

    @property
    def comm(self) -> Comm:
        return self.background.geometry.domain.comm

    def guess(self, increment: Array) -> State:
        return self.background.plus(increment, self.settings.output.limit_humidity)

    def screen(self, comparison: Comparison, loop: Loop) -> Observations:
        """The observations as one loop takes them. It starts afresh from the table as read, so nothing compounds."""
        obs, quality = comparison.observations, self.settings.quality
        if loop.kinds is not None:
            obs = replace(obs, flag=np.where(obs.of_kind(*loop.kinds, "pseudo"), obs.flag, np.int8(Flag.KIND_OFF)))
        obs = replace(obs, error=obs.error * obs.by_key(loop.error_scale, 1.0))
        if quality.background_check:
            obs = background_check(obs, comparison.departure, quality.max_departure, quality.reject_wind_pairs)
        return obs

    def linearise(self, guess: State, comparison: Comparison, loop: Loop, v: Array | None) -> Linearisation:
        """G = R^-1/2 H U about a guess. Collective."""
        obs = self.screen(comparison, loop)
        rows = np.flatnonzero(obs.used)
        h, nodes = comparison.jacobian(guess, rows, 1 / obs.error[rows])
        root = self.root(loop)
        d = comparison.departure[rows] / obs.error[rows]
        cost = Quadratic(self.comm, h @ root.at(nodes), d, v, {"Jb": slice(None)}, {"Jo": slice(len(d))})
        return Linearisation(obs, rows, root, cost)
