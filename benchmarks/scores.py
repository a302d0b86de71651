"""Root-mean-square errors against a truth, on all levels and 5 points in from each edge."""

from pathlib import Path

import netCDF4
import numpy as np

from mpida.arrays import Array
from mpida.grid.state import State
from mpida.grid.thermodynamics import exner, mixing_ratio

TITLES = ("U m/s", "V m/s", "theta K", "q g/kg", "PSFC Pa")
INTERIOR = np.s_[..., 5:-5, 5:-5]


def _rms(a: list[Array], b: list[Array]) -> Array:
    return np.array([np.sqrt(np.mean((x - y)[INTERIOR] ** 2)) for x, y in zip(a, b)]) * [1, 1, 1, 1e3, 1]


def score(state: State, truth: State) -> Array:
    """With winds at mass points."""
    return _rms(*([s.u, s.v, s.t / exner(s.p), mixing_ratio(s.q), s.ps] for s in (state, truth)))


def score_files(path: Path, truth: Path) -> Array:
    """Of WRF's own variables, in the last time of each file."""
    with netCDF4.Dataset(path) as a, netCDF4.Dataset(truth) as b:
        return _rms(*([np.asarray(d[name][-1], float) for name in ("U", "V", "T", "QVAPOR", "PSFC")] for d in (a, b)))


def print_scores(rows: dict[str, Array]) -> None:
    print("| | " + " | ".join(TITLES) + " |\n|" + "---|" * (len(TITLES) + 1))
    for name, row in rows.items():
        print(f"| {name} | " + " | ".join(f"{x:.{digits}f}" for x, digits in zip(row, (3, 3, 3, 4, 1))) + " |")
