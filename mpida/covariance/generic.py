"""NCEP's global statistics (WRFDA's cv_options 3), put in the form of any other.

They go by latitude and sigma, and have no modes. Each level gets a plane with that level's length scale at the
domain's middle latitude, and the columns of the vertical filter take the place of modes.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from mpida.arrays import Array
from mpida.covariance.adapt import level_weights
from mpida.covariance.statistics import Balance, Modes, Statistics
from mpida.grid.geometry import Grid

# WRFDA's usual tuning (as1 to as5), which turns the global model's errors into a regional one's.
VARIANCE_FACTOR, VERTICAL_FACTOR = 0.25, 1.5
BIN_WIDTH = 1.0  # degrees


@dataclass(frozen=True)
class Climatology:
    """Arrays end in (levels, latitudes). The four profiles are psi, chi, T and relative humidity."""

    latitude: Array
    sigma: Array
    deviation: Array  # (4, ...)
    length: Array  # (4, ...), m: the correlation is about exp(-r^2 / 4 length^2)
    sharpness: Array  # (4, ...), the step to the next level up, in widths of the vertical filter
    surface_deviation: Array  # (latitudes,), of log surface pressure
    surface_length: Array
    to_chi: Array
    to_t: Array  # (levels of psi, levels of T, latitudes)
    to_surface: Array


def quasi_gaussian(distance: Array) -> Array:
    """The filter whose spectrum is 1 over the first five terms of exp(k^2 / 2), scaled to 1 at its peak."""
    polynomial = np.polynomial.Polynomial([1, 0, 1 / 2, 0, 1 / 8, 0, 1 / 48, 0, 1 / 384])
    poles = [root for root in polynomial.roots() if root.imag > 0]
    residues = [1 / polynomial.deriv()(pole) for pole in poles]
    return np.real(sum(r * np.exp(1j * pole * distance) for r, pole in zip(residues, poles)) / sum(residues))


def generic_statistics(source: Climatology, grid: Grid, depth_scale: Sequence[float]) -> Statistics:
    """`depth_scale` stretches the vertical correlations of each of the four profiles."""
    eta, projection = grid.vertical.eta_half, grid.projection
    y, x = np.meshgrid(*(np.linspace(0, size - 1, 33) for size in grid.shape))
    covered = projection.location(x, y)[0]
    centres = np.arange(covered.min(), covered.max() + BIN_WIDTH, BIN_WIDTH)
    middle = len(centres) // 2
    down, across = level_weights(-np.log(source.sigma), -np.log(eta)), level_weights(source.latitude, centres)
    # The filter's own lengths are in grid points of the map, of which a metre has more where the map factor is large.
    to_points = float(projection.map_factors(x, y)[0].mean()) / (np.sqrt(2) * projection.dx)

    def local(table: Array) -> Array:
        """(bins, levels)."""
        return across @ (down @ table).T

    def modes(vectors: Array, lengths: Array) -> Modes:
        ones = np.ones((len(centres), len(lengths)))
        return Modes(vectors[middle], ones[0], vectors, ones, lengths * to_points)

    controls = []
    for deviation, length, sharpness, stretch in zip(source.deviation, source.length, source.sharpness, depth_scale):
        steps = local(sharpness) * VERTICAL_FACTOR / stretch
        height = np.cumsum(steps, axis=1) - steps
        smoothing = quasi_gaussian(np.abs(height[:, :, None] - height[:, None, :]))
        controls.append(
            modes(smoothing * np.sqrt(VARIANCE_FACTOR) * local(deviation)[:, None, :], local(length)[middle])
        )
    surface = np.sqrt(VARIANCE_FACTOR) * (across @ source.surface_deviation)[:, None, None]
    controls.append(modes(surface, across[middle : middle + 1] @ source.surface_length))
    to_t = np.einsum("bl,jm,kn,nml->bjk", across, down, down, source.to_t, optimize=True)
    balance = Balance(local(source.to_chi), to_t, local(source.to_surface))
    edges = (centres[1:] + centres[:-1]) / 2
    return Statistics(tuple(controls), balance, edges, spacing=projection.dx, eta=eta, log_pressure=True)
