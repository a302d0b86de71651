"""Quality control that looks at one report at a time."""

import numpy as np

from mpida.arrays import Array
from mpida.observations.catalogue import VARIABLES
from mpida.observations.table import Flag, Observations

DEFAULT_MAX_DEPARTURE = 5.0


def gross_check(obs: Observations) -> Observations:
    low, high = np.array([variable.limits for variable in VARIABLES.entries]).T[:, obs.variable]
    obs = obs.reject(~((obs.value >= low) & (obs.value <= high)), Flag.GROSS).reject(~(obs.error > 0), Flag.NO_ERROR)
    return with_companions(obs, Flag.GROSS, wind_pairs=True)


def background_check(obs: Observations, departure: Array, limits: dict[str, float], wind_pairs: bool) -> Observations:
    far = np.abs(departure) > obs.by_key(limits, DEFAULT_MAX_DEPARTURE) * obs.error
    return with_companions(obs.reject(far, Flag.BACKGROUND), Flag.BACKGROUND, wind_pairs)


def with_companions(obs: Observations, reason: Flag, wind_pairs: bool) -> Observations:
    """Humidity is worked out from temperature and pressure, and falls with them; a wind may fall as a whole."""
    failed = obs.flag == reason
    fallen = obs.of_variable("q") & obs.anywhere(failed & obs.of_variable("t", "p"))
    if wind_pairs:
        wind = obs.of_variable("u", "v")
        fallen |= wind & obs.anywhere(failed & wind)
    return obs.reject(fallen, Flag.COMPANION)
