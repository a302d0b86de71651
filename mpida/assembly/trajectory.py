"""The time slots, and where their states come from."""

from collections.abc import Sequence
from datetime import datetime
from pathlib import Path

from mpida.errors import InputError
from mpida.grid.geometry import Geometry, Grid
from mpida.io.wrf.file import WrfFile
from mpida.io.wrf.reader import read_state, require_grid
from mpida.settings.schema import Settings
from mpida.variational.trajectory import Forecasts, Instant, Trajectory


def list_records(paths: Sequence[Path], grid: Grid) -> list[tuple[datetime, Path]]:
    """Every time in some WRF files, which must be on the grid and in order."""
    records: list[tuple[datetime, Path]] = []
    for path in paths:
        with WrfFile(path) as file:
            for time in file.times():
                file.seek(time)
                require_grid(file, grid)
                if records and time <= records[-1][0]:
                    file.refuse(f"its time {time} does not come after {records[-1][0]} of {records[-1][1]}")
                records.append((time, path))
    return records


def load_trajectory(settings: Settings, geometry: Geometry, valid: datetime) -> Trajectory:
    paths = settings.files.trajectory
    if not paths:
        return Instant([valid])
    records = geometry.domain.comm.on_root(lambda: list_records(paths, geometry.grid))
    times = [time for time, _ in records]
    if not times[0] <= valid <= times[-1]:
        raise InputError(f"{paths[0]}: wrong date: the slots run from {times[0]} to {times[-1]}, without {valid}")
    return Forecasts(
        times, lambda slot: read_state(records[slot][1], geometry, times[slot]), settings.output.limit_humidity
    )
