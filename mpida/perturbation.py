"""Ensemble members drawn from B."""

import logging
from dataclasses import replace

from mpida.assembly.covariance import Covariances
from mpida.covariance.control import white_noise
from mpida.covariance.root import increment_of
from mpida.decomposition.comm import Comm
from mpida.errors import InputError
from mpida.io.wrf.reader import read_geometry, read_state
from mpida.io.wrf.writer import write_state
from mpida.settings.schema import Settings

log = logging.getLogger("mpida")


def perturb(comm: Comm, settings: Settings) -> list[str]:
    """Write the members, with the static B of the first outer loop, and return their paths. Collective."""
    files, time, wanted = settings.files, settings.time, settings.perturb
    paths = [files.analysis.with_name(f"{files.analysis.name}_randomcv.e{n:03d}") for n in range(1, wanted.members + 1)]
    if files.background.resolve() in [path.resolve() for path in paths]:
        raise InputError(f"{files.background}: a member would be written over it")
    geometry = read_geometry(comm, files.background, time.analysis, time.tolerance)
    covariances = Covariances(replace(settings, loop=settings.loop[:1]), geometry)
    background = read_state(files.background, geometry, time.analysis, time.tolerance)
    root = covariances.root(background, settings.loop[0])
    for number, path in enumerate(paths):
        increment = increment_of(root, white_noise(root.blocks, wanted.seed, number))
        write_state(path, files.background, background, background.plus(increment, settings.output.limit_humidity))
        log.info(f"Wrote {path}")
    return [str(path) for path in paths]
