"""Which B, and how it is tuned."""

from mpida.covariance.builtin import builtin_statistics
from mpida.covariance.static import Tuning
from mpida.covariance.statistics import Statistics
from mpida.errors import InputError
from mpida.grid.geometry import Grid
from mpida.io.be_dat import read_be_dat
from mpida.settings.schema import CONTROLS, Covariance, Loop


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
