"""Folders of perturbations as gen_be_ep2 writes them: a Fortran file for each variable and member."""

from dataclasses import dataclass
from datetime import datetime
from pathlib import Path

import numpy as np

from mpida.arrays import Array
from mpida.decomposition.partition import Box
from mpida.ensemble.perturbations import Perturbations
from mpida.errors import InputError
from mpida.grid.geometry import Grid
from mpida.grid.increment import field_of
from mpida.io.atomic import atomic
from mpida.io.fortran import Records

NAMES = {"u": "U", "v": "V", "t": "T", "q": "QVAPOR", "ps": "PSFC"}  # gen_be_ep2's, and gen_be_v3's in single precision


@dataclass(frozen=True)
class Folders:
    grid: Grid  # the files give only its size
    folders: dict[datetime, Path]
    size: int

    def read(self, time: datetime, member: int, box: Box) -> Array:
        return np.concatenate([self._field(self.folders[time], name, member, box) for name in NAMES], axis=-1)

    def _field(self, folder: Path, name: str, member: int, box: Box) -> Array:
        path, other = (folder / f"{stem}.e{member + 1:03d}" for stem in (name, NAMES[name]))
        file = Records(other if other.exists() and not path.exists() else path, "a file of perturbations", first=(12,))
        nx, ny, nz = map(int, file.integers("the grid's size", 3))
        if (ny, nx) != self.grid.shape or (name != "ps" and nz != len(self.grid.vertical)):
            raise InputError(f"{file.path}: it is on another grid: {nx} x {ny} x {nz} points, not {self.grid}")
        return np.moveaxis(file.reals(name, 1 if name == "ps" else nz, ny, nx, part=(slice(None), *box)), 0, -1)


def count_members(folder: Path) -> int:
    numbers = [path.suffix[2:] for stem in "uU" for path in folder.glob(f"{stem}.e[0-9][0-9][0-9]")]
    if len(numbers) < 2:
        raise InputError(f"{folder}: expected perturbations u.e001, u.e002 and so on")
    return max(map(int, numbers))


def write_folder(folder: Path, ensemble: Perturbations) -> None:
    """With the mean and the standard deviation. Collective."""
    assert ensemble.mean is not None
    _write_fields(folder, "mean", ensemble.mean, ensemble)
    _write_fields(folder, "stdv", ensemble.spread(), ensemble)
    for number, member in enumerate(ensemble.members(), 1):
        _write_fields(folder, f"e{number:03d}", member, ensemble)


def _write_fields(folder: Path, ending: str, fields: Array, ensemble: Perturbations) -> None:
    geometry = ensemble.geometry
    header = np.array([*geometry.grid.shape[::-1], geometry.levels], ">i4")
    for name in NAMES:
        whole = geometry.domain.collect(field_of(fields, name))
        with geometry.domain.comm.agreed():
            if whole is not None:
                with atomic(folder / f"{name}.{ending}") as draft, draft.open("wb") as file:
                    for record in (header.tobytes(), whole.astype(">f8").tobytes()):
                        file.writelines([len(record).to_bytes(4, "big"), record, len(record).to_bytes(4, "big")])
