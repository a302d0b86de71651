"""A copy of one time of a WRF file, into which the ranks then put new fields."""

import shutil
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from datetime import datetime
from pathlib import Path
from typing import Any

import netCDF4
import numpy as np

from mpida.arrays import Array
from mpida.decomposition.domain import Domain
from mpida.decomposition.shared_file import SharedFile
from mpida.io.atomic import atomic, draft_of, writing
from mpida.io.classic import classic_layout
from mpida.io.wrf.file import TIME_FORMAT, WrfFile

POINTS_PER_MESSAGE = 2**19  # what rank 0 holds at a time, unless one level is larger
FEW_RANKS = 4  # up to so many, rank 0 alone is faster than MPI-IO
BLOCK = 2**22  # bytes; a multiple of any page or stripe, so that no two ranks share one

Put = Callable[[str, Array], None]  # takes a variable's values on the tile; collective


@contextmanager
def edited_copy(file: WrfFile, path: Path, domain: Domain, time: datetime) -> Iterator[Put]:
    """It takes its name when the block ends. Collective.

    Many ranks write a classic file of one time together. Any other streams through rank 0.
    """
    comm = domain.comm
    with ExitStack() as stack:
        with comm.agreed():
            if comm.is_root:
                stack.enter_context(atomic(path))
        # MPI-IO would take what comes before a colon for the name of a file system.
        together = comm.size > FEW_RANKS and len(file.times()) == 1 and ":" not in str(draft_of(path))
        layout = classic_layout(file.path) if together else None
        yield stack.enter_context(
            _together(file, path, domain, time, layout.starts) if layout else _through_root(file, path, domain, time)
        )
        with comm.agreed(), writing(path):
            stack.close()


@contextmanager
def _together(file: WrfFile, path: Path, domain: Domain, time: datetime, starts: dict[str, int]) -> Iterator[Put]:
    comm, draft = domain.comm, draft_of(path)
    with comm.agreed(), writing(path):
        if comm.is_root:
            draft.write_bytes(b"")
    with comm.agreed(), writing(path), file.path.open("rb") as source, draft.open("r+b") as target:
        for start in range(comm.rank * BLOCK, file.path.stat().st_size, comm.size * BLOCK):
            target.seek(source.seek(start))
            target.write(source.read(BLOCK))
    with comm.agreed(), writing(path):
        if comm.is_root and time != file.times()[0]:
            with netCDF4.Dataset(draft, "r+") as data:
                _advance(data, file.times()[0], time)
    with comm.agreed(), writing(path):
        shared = SharedFile(comm, draft)

    def put(name: str, values: Array) -> None:
        corner = (0, *(side.start for side in domain.tile))[-values.ndim :]
        stored = np.ascontiguousarray(values, values.dtype.newbyteorder(">"))
        with comm.agreed(), writing(path):
            shared.put(starts[name], file.data[name].shape[-values.ndim :], corner, stored)

    try:
        yield put
    finally:
        shared.close()


@contextmanager
def _through_root(file: WrfFile, path: Path, domain: Domain, time: datetime) -> Iterator[Put]:
    comm, (ny, nx), target = domain.comm, domain.partition.shape, None

    def put(name: str, values: Array) -> None:
        step = max(1, POINTS_PER_MESSAGE // (ny * nx))
        batches = [slice(start, min(start + step, len(values))) for start in range(0, len(values), step)]
        for levels in batches if values.ndim == 3 else [slice(None)]:
            whole = domain.collect(values[levels])
            with comm.agreed(), writing(path):
                if target is not None:
                    target[name][0, levels] = whole

    try:
        with comm.agreed(), writing(path):
            if comm.is_root:
                copy_record(file, draft_of(path))
                target = netCDF4.Dataset(draft_of(path), "r+")
                _advance(target, file.times()[file.record], time)
        yield put
    finally:
        if target is not None:
            target.close()


def _advance(target: Any, old: datetime, new: datetime) -> None:
    if new != old:
        target["Times"][0] = np.frombuffer(new.strftime(TIME_FORMAT).encode(), "S1")
        stamp = old.strftime(TIME_FORMAT)  # from which lead times count
        target.setncatts({name: stamp for name in target.ncattrs() if name.endswith("START_DATE")})
        if "XTIME" in target.variables:
            target["XTIME"][0] = (new - old).total_seconds() / 60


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
