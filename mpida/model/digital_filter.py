"""Low-pass filters in time, and initialisation with them (Lynch and Huang, 1992; Lynch, 1997)."""

from itertools import chain

import numpy as np

from mpida.arrays import Array
from mpida.model.integrator import Integrator
from mpida.model.stencil import Field
from mpida.settings.model import Initialisation


def dolph(steps: int, cutoff: float) -> Array:
    """Weights for the steps + 1 states. Periods below `cutoff` steps are left with the least possible amplitude."""
    count = steps + 1
    angle = np.pi * np.arange(count) / count  # half the frequency
    response = np.polynomial.chebyshev.chebval(np.cos(angle) / np.cos(np.pi / max(cutoff, 2.5)), [0] * steps + [1])
    weights = np.cos(np.outer(2 * np.arange(count) - steps, angle)) @ response
    return weights / weights.sum()


def lanczos(steps: int, cutoff: float) -> Array:
    offset = np.arange(steps + 1) - steps / 2
    weights = np.sinc(2 * offset / cutoff) * np.sinc(offset / (steps / 2 + 1))
    return weights / weights.sum()


WINDOWS = {"dolph": dolph, "lanczos": lanczos}


def initialised(model: Integrator, x: Field, settings: Initialisation) -> tuple[Field, int]:
    """The filtered state, and the step at which it is valid. Collective."""
    if settings.method == "none":
        return x, 0
    half = half_span(model, settings)
    weights = WINDOWS[settings.window](2 * half, settings.cutoff / model.dt)

    def filtered(x: Field, first: int, last: int) -> Field:
        return sum(weight * np.asarray(state) for weight, state in zip(weights, chain([x], model.run(x, first, last))))

    if settings.method == "dfl":
        return filtered(x, 0, 2 * half), half
    if settings.method == "tdfi":
        return filtered(filtered(x, 0, -2 * half), -half, half), 0
    for earlier in model.run(x, 0, -half):
        x = earlier
    return filtered(x, -half, half), 0


def half_span(model: Integrator, settings: Initialisation) -> int:
    return max(round(settings.span / 2 / model.dt), 1)
