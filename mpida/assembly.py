"""From settings to a problem: read the inputs, and choose the factors of G."""

import logging
from datetime import datetime, timedelta

from mpida.covariance.builtin import builtin_statistics
from mpida.covariance.static import StaticRoot, Tuning
from mpida.covariance.statistics import Statistics
from mpida.decomposition.comm import Comm
from mpida.diagnostics.memory import log_memory
from mpida.diagnostics.stopwatch import Stopwatch
from mpida.errors import InputError
from mpida.grid.geometry import Grid
from mpida.grid.state import State
from mpida.io.be_dat import read_be_dat
from mpida.io.obs import read_observations
from mpida.io.wrf.reader import read_geometry, read_state
from mpida.observations.observer import Observer
from mpida.observations.placement import numbered, on_grid, to_tiles
from mpida.observations.pseudo import pseudo_observations
from mpida.observations.quality import gross_check
from mpida.observations.table import Observations
from mpida.settings.schema import CONTROLS, Covariance, Loop, Settings, Time
from mpida.variational.problem import Problem

log = logging.getLogger("mpida")

HALF_WINDOW = timedelta(hours=3)


def assemble(comm: Comm, settings: Settings, stopwatch: Stopwatch) -> Problem:
    """Collective."""
    files, time = settings.files, settings.time
    with stopwatch("read background"):
        geometry = read_geometry(comm, files.background, time.analysis, time.tolerance)
        layout = geometry.domain.partition.layout
        log.info(f"{files.background}: {geometry.grid}, in {layout[1]} x {layout[0]} tiles")
        statistics = comm.on_root(lambda: load_statistics(settings.covariance, geometry.grid))
        log_memory(geometry, statistics, settings)
        background = read_state(files.background, geometry, time.analysis, time.tolerance, given=["roughness"])
    with stopwatch("read observations"):
        observer = Observer(load_observations(settings, background), settings.quality.max_station_offset)
    return Problem(
        settings,
        background,
        observer,
        lambda loop: StaticRoot(statistics, tuning(settings.covariance, loop), background),
    )


def load_statistics(settings: Covariance, grid: Grid) -> Statistics:
    if settings.source == "builtin":
        return builtin_statistics(grid)
    statistics = read_be_dat(settings.file)
    if settings.cv_options not in (None, statistics.cv_options):
        raise InputError(f"{settings.file}: it is for cv_options {statistics.cv_options}, not {settings.cv_options}")
    if statistics.shape and (statistics.shape, statistics.levels) != (grid.shape, len(grid.vertical)):
        made_for = f"{statistics.shape[1]} x {statistics.shape[0]} x {statistics.levels} points"
        raise InputError(f"{settings.file}: it is for another grid: {made_for}, not {grid}")
    return statistics


def tuning(settings: Covariance, loop: Loop) -> Tuning:
    if not any(settings.retained_variance.get(name, 1) for name in CONTROLS):
        raise InputError("retained_variance is 0 for every control variable, which leaves nothing to analyse")
    return Tuning(
        retained=tuple(settings.retained_variance.get(name, 99.0) for name in CONTROLS),
        deviation=tuple(loop.deviation_scale.get(name, 1.0) for name in CONTROLS),
        length=tuple(loop.length_scale.get(name, 1.0) for name in CONTROLS),
        balance={CONTROLS.index(name): factor for name, factor in settings.balance_scale.items()},
        order=settings.passes // 2,
        binned_balance=settings.binned_balance or settings.source == "builtin",
        binned_modes=settings.binned_modes,
    )


def window(time: Time, valid: datetime) -> tuple[datetime, datetime]:
    return time.window_start or valid - HALF_WINDOW, time.window_end or valid + HALF_WINDOW


def load_observations(settings: Settings, background: State) -> Observations:
    """This rank's observations. Each rank parses a share of every file, and sends the rows on to their tiles."""
    geometry = background.geometry
    comm = geometry.domain.comm
    with comm.agreed():
        parts = [read_observations(path, comm.rank, comm.size) for path in settings.files.observations]
    obs = on_grid(numbered(comm, parts), geometry.grid, window(settings.time, background.time))
    obs = gross_check(to_tiles(obs, geometry))
    if settings.pseudo:
        first = int(comm.max(obs.report.max(initial=-1))) + 1
        obs = Observations.concatenate([obs, pseudo_observations(settings.pseudo, background, first)])
    return obs
