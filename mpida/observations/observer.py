"""d = y - H(x) on a rank's own observations, and H's linearisation."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from mpida.arrays import Array
from mpida.grid.increment import Nodes
from mpida.grid.state import State
from mpida.linear.derivative import plain
from mpida.linear.operator import Operator
from mpida.observations.catalogue import KINDS, VARIABLES
from mpida.observations.interpolation import at_points, level_of
from mpida.observations.jacobian import jacobian
from mpida.observations.operators import operator_for
from mpida.observations.sample import Sample, Sites, Taps
from mpida.observations.stations import to_lowest_level
from mpida.observations.table import Flag, Observations
from mpida.settings.schema import Operators, Quality


class Placed(NamedTuple):
    observations: Observations  # flagged where they cannot be compared
    sites: Sites
    target: Array  # the value to compare there


class Linear(NamedTuple):
    """H for one time slot."""

    rows: Array  # of the table, one for each of H's
    operator: Operator
    nodes: Nodes


@dataclass(frozen=True)
class Comparison:
    """Observations against a trajectory. Lists go by time slot."""

    observations: Observations  # flagged where the model has no equivalent
    departure: Array
    level: Array  # fractional model level, or NaN
    temperature: Array  # the model's, at that level
    placed: list[Placed]
    linear: list[Linear]  # empty unless it was linearised


@dataclass(frozen=True)
class Observer:
    observations: Observations  # this rank's, placed on the grid
    operators: Operators = Operators()
    quality: Quality = Quality()

    @property
    def slot(self) -> Array:
        return self.observations.extra.get("slot", np.zeros(len(self.observations))).astype(int)

    def compare(
        self, states: Iterable[State], linearise: Sequence[str] = (), held: Comparison | None = None
    ) -> Comparison:
        """With a state for each slot, and the Jacobian of the kinds in `linearise`. Collective.

        With `held`, observations stay where that comparison put them.
        """
        obs, slots = self.observations, self.slot
        (departure, level, temperature), flag = np.full((3, len(obs)), np.nan), obs.flag.copy()
        placings, linear = [], []
        for slot, state in enumerate(states):
            rows = np.flatnonzero(obs.used & (slots == slot))
            with state.geometry.domain.comm.agreed():  # an operator may ask for a field that the file lacks
                placed = held.placed[slot] if held else self._place(obs[rows], state)
                model, taps = self._evaluate(placed, state, linearise)
            placed = placed._replace(target=np.where(placed.target == AS_MODEL, model, placed.target))
            departure[rows], level[rows] = placed.target - model, placed.sites.level
            flag[rows] = placed.observations.reject(~np.isfinite(model + departure[rows]), Flag.OUTSIDE_COLUMN).flag
            temperature[rows] = Sample(state, placed.sites).t
            placings.append(placed)
            if linearise:
                linear.append(Linear(rows, *jacobian(state, placed.sites, taps)))
        return Comparison(replace(obs, flag=flag), departure, level, temperature, placings, linear)

    def _evaluate(self, placed: Placed, state: State, linearise: Sequence[str]) -> tuple[Array, Taps]:
        obs = placed.observations
        model, taps, wanted = np.full(len(obs), np.nan), [], obs.of_kind(*linearise)
        group = np.where(obs.used, 2 * obs.variable + _near_surface(obs), -1)
        for code in np.flatnonzero(np.bincount(group + 1)[1:]):
            rows = np.flatnonzero(group == code)
            sample = Sample(state, placed.sites[rows], traced=bool(wanted[rows].any()))
            operator = operator_for(VARIABLES[int(code // 2)].name, self.operators.surface if code % 2 else None)
            with np.errstate(invalid="ignore", divide="ignore"):  # NaN stands for "no equivalent"
                result = operator(sample, obs[rows])
            model[rows] = plain(result)
            part = sample.taps(result)
            kept = wanted[rows][part.row]
            taps.append(Taps(rows[part.row[kept]], part.layer[kept], part.weight[kept]))
        return model, Taps.concatenate(taps)

    def _place(self, obs: Observations, state: State) -> Placed:
        window, quality = state.geometry.domain.window, self.quality
        x, y = obs.extra["x"] - window[1].start, obs.extra["y"] - window[0].start
        level = level_of(state.p, x, y, obs.pressure)
        by_height = np.flatnonzero(np.isnan(obs.pressure))
        level[by_height] = level_of(state.z, x[by_height], y[by_height], obs.height[by_height])
        if "model_level" in obs.extra:
            level = np.where(np.isnan(obs.extra["model_level"]), level, obs.extra["model_level"])
        level[obs.of_kind("qscat")] = 0.0
        sites, target = Sites(x, y, level), obs.value.copy()

        terrain = at_points(state.geometry.terrain, x, y)
        too_far = obs.of_variable("ztd") & (np.abs(obs.elevation - terrain) > quality.max_delay_offset)
        rows = np.flatnonzero(_near_surface(obs) & ~obs.of_kind("qscat"))
        if self.operators.surface == "similarity":
            level[rows], too_far[rows] = 0.0, np.abs(obs.height - terrain)[rows] > quality.max_station_offset
        elif len(rows):
            moved = to_lowest_level(state, obs[rows], sites[rows], quality.max_station_offset)
            level[rows], target[rows], too_far[rows] = moved
        obs = obs.reject(too_far, Flag.STATION_HEIGHT)

        coastal = obs.of_variable("thickness") & (obs.level == 1)
        if coastal.any() and quality.thickness_over_land != "use":
            coastal &= at_points(state.given["land"], x, y) > 0
            if quality.thickness_over_land == "model":
                target[coastal] = AS_MODEL
            else:
                obs = obs.reject(coastal, Flag.OVER_LAND)
        return Placed(obs, sites, target)


AS_MODEL = np.inf  # a target that stands for whatever the model has


def _near_surface(obs: Observations) -> Array:
    return obs.of_kind("qscat", *(kind.name for kind in KINDS.entries if kind.surface))
