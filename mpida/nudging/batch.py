"""Observations of about one time, from when the first of them acts until the last one stops."""

from collections.abc import Callable, Iterable

import numpy as np

from mpida.arrays import Array
from mpida.decomposition.copies import Copies
from mpida.ensemble.perturbations import Perturbations
from mpida.grid.increment import PROFILES, layer_count
from mpida.grid.state import State
from mpida.linear.random import normal
from mpida.linear.sparse import selection
from mpida.nudging.influence import Influence
from mpida.observations.catalogue import VARIABLES
from mpida.observations.observer import Observer
from mpida.observations.quality.screen import kinds_of, screen
from mpida.observations.table import Observations
from mpida.settings.nudging import Nudging
from mpida.settings.schema import Loop

# For observations' times in seconds: ensembles, each with its share in every observation's gain.
Ensembles = Callable[[Array], Iterable[tuple[Array, Perturbations]]]


def time_weight(offset: Array, window: float) -> Array:
    return np.clip(2 - 2 * np.abs(offset) / window, 0, 1)


class Batch:
    """It is checked, and H is linearised, against the model's `state` when it opens. All is collective.

    `fields` is that state as the model lays it out for `add_to`. The column `seconds` has the observations' times.
    """

    def __init__(
        self, obs: Observations, state: State, fields: Array, settings: Nudging, ensembles: Ensembles | None
    ) -> None:
        geometry, loop, self.settings = state.geometry, Loop(kinds=settings.kinds), settings
        comparison = Observer(obs, settings.operators, settings.quality).compare([state], kinds_of(loop))
        self.observations, linear = screen(comparison, loop, settings.quality, geometry), comparison.linear[0]
        passed = np.flatnonzero(self.observations.used[linear.rows])
        rows = linear.rows[passed]
        self._obs = obs = self.observations[rows]
        self._h, self._nodes = (
            selection(passed, len(linear.rows)) @ linear.operator,
            linear.nodes.flat(layer_count(geometry.levels)),
        )
        self._target = comparison.departure[rows] + self._seen(fields)

        projection, eta = geometry.grid.projection, geometry.grid.vertical.eta_half
        stretch = geometry.domain.comm.max(max(geometry.map_x.max(), geometry.map_y.max()))
        reach = settings.radius * stretch / min(projection.dx, projection.dy)
        self._copies = Copies(geometry.domain, obs.extra["x"], obs.extra["y"], reach)
        sites = np.column_stack(
            [obs.extra["x"], obs.extra["y"], np.interp(comparison.level[rows], range(len(eta)), eta)]
        )
        code = np.array([PROFILES.index(name) if name in PROFILES else -1 for name in VARIABLES.names])[obs.variable]
        field = None if ensembles else self._copies.of(code)
        self._influence = Influence(geometry, self._copies.of(sites), settings.radius, settings.depth, field)
        self._own_gain = sum(self._add_gains(*part) for part in ensembles(obs.extra["seconds"])) if ensembles else 1.0
        self._strength, self._quality = (
            obs.by_key(settings.strengths, settings.strength),
            obs.by_key(settings.weights, 1.0),
        )

    def _seen(self, fields: Array) -> Array:
        return self._h.apply(fields.reshape(-1)[self._nodes].astype(float)).copy()

    def _add_gains(self, share: Array, ensemble: Perturbations) -> Array:
        """K = X'Y' / (Y'Y' + O), for each observation by itself. Returns HK."""
        scale = self.settings.gain.deviation_scale**2 / (ensemble.size - 1)
        at_nodes = ensemble.values.reshape(-1, ensemble.size)[self._nodes]
        y = np.column_stack([self._h.apply(member.astype(float)).copy() for member in at_nodes.T])
        variance = scale * (y**2).sum(1)
        weight = share / (variance + self._obs.error**2)
        self._influence.add_gains(ensemble.values, self._copies.of(scale * weight[:, None] * y))
        return weight * variance

    def add_to(self, sums: Array, fields: Array, seconds: float, dt: float, member: int | None = None) -> None:
        """A step's terms, for a state of the run itself or of a member.

        In place of G dt stands the exact fall of a lone observation's departure, which never overshoots.
        """
        obs, departure = self._obs, self._target - self._seen(fields)
        if member is not None:
            departure += obs.error * normal(self.settings.gain.seed, member, obs.variable, obs.level, obs.report)
        timely = self._quality * time_weight(obs.extra["seconds"] - seconds, self.settings.window)
        own = np.maximum(self._own_gain * timely, 1e-30)
        pulls = -np.expm1(-self._strength * dt * own) / own * timely**2 * departure
        self._influence.add_to(sums, *np.ascontiguousarray(self._copies.of(np.column_stack([timely, pulls])).T))
