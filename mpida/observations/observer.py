"""d = y - H(x) on a rank's own observations, and H's linearisation."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from mpida.arrays import Array
from mpida.grid.increment import Nodes
from mpida.grid.state import State
from mpida.linear.derivative import plain
from mpida.linear.operator import Operator
from mpida.observations.catalogue import KINDS, VARIABLES
from mpida.observations.interpolation import level_of
from mpida.observations.jacobian import jacobian
from mpida.observations.operators import operator_for
from mpida.observations.sample import Sample, Sites, Taps
from mpida.observations.stations import to_lowest_level
from mpida.observations.table import Flag, Observations


class Placed(NamedTuple):
    sites: Sites
    target: Array  # the value to compare there
    too_far: Array  # stations too far from the model's ground


@dataclass(frozen=True)
class Comparison:
    """Observations against one state."""

    observations: Observations  # flagged where the state has no equivalent
    departure: Array
    placed: Placed
    taps: Taps  # empty unless it was linearised

    def jacobian(self, state: State, rows: Array, scale: Array) -> tuple[Operator, Nodes]:
        """H for some rows, each multiplied by its scale, and the nodes that it reads. Collective."""
        number = np.full(len(self.departure), -1)
        number[rows] = np.arange(len(rows))
        row = number[self.taps.row]
        kept = row >= 0
        taps = Taps(row[kept], self.taps.layer[kept], self.taps.weight[kept] * scale[row[kept]])
        return jacobian(state, self.placed.sites[rows], taps)


@dataclass(frozen=True)
class Observer:
    observations: Observations  # this rank's, placed on the grid
    max_station_offset: float = 100.0

    def compare(self, state: State, linearise: bool = False, held: Comparison | None = None) -> Comparison:
        """With `held`, observations stay where that comparison placed them."""
        obs = self.observations
        sites, target, too_far = placed = held.placed if held else self._place(state)
        obs = obs.reject(too_far, Flag.STATION_HEIGHT)
        model, taps = np.full(len(obs), np.nan), []
        group = np.where(obs.used, obs.kind.astype(int) * len(VARIABLES.names) + obs.variable, -1)
        for code in np.flatnonzero(np.bincount(group + 1)[1:]):
            rows = np.flatnonzero(group == code)
            kind, variable = divmod(int(code), len(VARIABLES.names))
            sample = Sample(state, sites[rows], traced=linearise)
            result = operator_for(KINDS[kind], VARIABLES[variable].name)(sample, obs[rows])
            model[rows] = plain(result)
            part = sample.taps(result)
            taps.append(replace(part, row=rows[part.row]))
        departure = target - model
        return Comparison(
            obs.reject(~np.isfinite(departure), Flag.OUTSIDE_COLUMN), departure, placed, Taps.concatenate(taps)
        )

    def _place(self, state: State) -> Placed:
        obs, window = self.observations, state.geometry.domain.window
        x, y = (np.where(obs.used, obs.extra[name] - side.start, 0.0) for name, side in zip("xy", window[::-1]))
        level = level_of(state.p, x, y, obs.pressure)
        by_height = np.flatnonzero(np.isnan(obs.pressure))
        level[by_height] = level_of(state.z, x[by_height], y[by_height], obs.height[by_height])
        if "model_level" in obs.extra:
            level = np.where(np.isnan(obs.extra["model_level"]), level, obs.extra["model_level"])
        sites, target, too_far = Sites(x, y, level), obs.value.copy(), np.zeros(len(obs), bool)
        rows = np.flatnonzero(obs.used & obs.of_kind(*(kind.name for kind in KINDS.entries if kind.surface)))
        level[rows], target[rows], too_far[rows] = to_lowest_level(
            state, obs[rows], sites[rows], self.max_station_offset
        )
        return Placed(sites, target, too_far)
