"""A state written as a WRF file: a copy of the file that it came from, plus its changes."""

import shutil
from collections.abc import Iterator
from contextlib import ExitStack
from datetime import datetime
from pathlib import Path
from typing import Any

import netCDF4
import numpy as np

from mpida.arrays import Array
from mpida.decomposition.domain import Domain
from mpida.grid import thermodynamics as air
from mpida.grid.faces import faces_of, to_faces
from mpida.grid.state import State
from mpida.io.atomic import atomic, writing
from mpida.io.wrf.file import TIME_FORMAT, WrfFile

POINTS_PER_MESSAGE = 2**22  # what rank 0 holds at a time, unless one level is larger


def write_state(path: Path, source: Path, old: State, new: State) -> None:
    """Write `new`, given that `old` was read from `source`. Only the changes are added, so no change stays none."""
    domain = old.geometry.domain
    comm = domain.comm
    with ExitStack() as stack:
        with comm.agreed():
            file = stack.enter_context(WrfFile(source))
            file.seek(old.time)
            if comm.is_root:
                draft = stack.enter_context(atomic(path))
                with writing(path):
                    copy_record(file, draft)
                    target = netCDF4.Dataset(draft, "r+")
                    stack.callback(lambda: target.isopen() and target.close())
                    _advance(target, old.time, new.time)
        for name, change in _changes(old, new, moist=file.attribute("USE_THETA_M", 0) == 1):
            if name not in file:
                continue
            values = _updated(file, name, domain, change)
            for levels in _batches(values, old.geometry.grid.shape):
                whole = domain.collect(values[levels])
                with comm.agreed(), writing(path):
                    if comm.is_root:
                        target[name][0, levels] = whole
        with comm.agreed(), writing(path):
            stack.close()


def _advance(target: Any, old: datetime, new: datetime) -> None:
    if new != old:
        target["Times"][0] = np.frombuffer(new.strftime(TIME_FORMAT).encode(), "S1")
        stamp = old.strftime(TIME_FORMAT)  # from which lead times count
        target.setncatts({name: stamp for name in target.ncattrs() if name.endswith("START_DATE")})
        if "XTIME" in target.variables:
            target["XTIME"][0] = (new - old).total_seconds() / 60


def _batches(values: Array, shape: tuple[int, int]) -> list[slice]:
    if values.ndim == 2:
        return [slice(None)]
    step = max(1, POINTS_PER_MESSAGE // (shape[0] * shape[1]))
    return [slice(start, min(start + step, len(values))) for start in range(0, len(values), step)]


def _changes(old: State, new: State, moist: bool) -> Iterator[tuple[str, Array]]:
    """The changes in WRF's own variables over the window, one at a time."""
    if new.given is old.given:  # then the faces need not be read
        yield "U", to_faces(new.u - old.u, axis=2)
        yield "V", to_faces(new.v - old.v, axis=1)
    else:
        yield from zip("UV", map(np.subtract, faces_of(new), faces_of(old)))
    theta_old, theta = old.t / air.exner(old.p), new.t / air.exner(new.p)
    r_old, r = air.mixing_ratio(old.q), air.mixing_ratio(new.q)
    yield "T", theta - theta_old
    yield "THM", air.moist_theta(theta, r) - air.moist_theta(theta_old, r_old) if moist else theta - theta_old
    yield "QVAPOR", r - r_old
    yield "P", new.p - old.p
    yield "PH", air.GRAVITY * (new.z_full - old.z_full)
    yield "MU", new.mu - old.mu
    yield "PSFC", new.ps - old.ps


def _updated(file: WrfFile, name: str, domain: Domain, change: Array) -> Array:
    """This rank's part of the new variable. The last tile of a row or column has its last staggered point."""
    rows, columns = (
        slice(inner.start, inner.stop + (size > held and tile.stop == whole))
        for inner, tile, whole, size, held in zip(
            domain.inner, domain.tile, domain.partition.shape, change.shape[-2:], domain.window_shape
        )
    )
    with domain.comm.agreed():
        values = file.read(name, domain.window)[..., rows, columns]
    change = change[..., rows, columns]
    if name == "PSFC" and not values.any():  # never computed, so not to be left holding a bare increment
        return values
    values += change
    if name == "QVAPOR":  # rounding must not take a dried-out point below zero
        values[(change != 0) & (values < 0)] = 0.0
    return values.astype(file.data[name].dtype)


def copy_record(file: WrfFile, path: Path) -> None:
    """A file with just the present time of another."""
    if len(file.times()) == 1:
        shutil.copyfile(file.path, path)
        return
    source = file.data
    with netCDF4.Dataset(path, "w", format=source.data_model) as target:
        target.setncatts(source.__dict__)
        for name, dimension in source.dimensions.items():
            target.createDimension(name, None if name == "Time" else len(dimension))
        for name, variable in source.variables.items():
            attributes: dict[str, Any] = dict(variable.__dict__)
            fill = attributes.pop("_FillValue", None)
            target.createVariable(name, variable.dtype, variable.dimensions, fill_value=fill).setncatts(attributes)
        target.set_auto_maskandscale(False)
        for name, variable in source.variables.items():
            timed = variable.dimensions[:1] == ("Time",)
            target[name][...] = variable[file.record : file.record + 1] if timed else variable[...]
