"""Observations put on the grid and sent to their tiles."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import datetime

import numpy as np

from mpida.arrays import Array, run_starts
from mpida.decomposition.comm import Comm
from mpida.decomposition.routing import route
from mpida.grid.geometry import Geometry, Grid
from mpida.grid.projection import turn
from mpida.observations.table import Flag, Observations


def numbered(comm: Comm, parts: Sequence[Observations]) -> Observations:
    """One table from this rank's part of each file, with reports numbered through all files. Collective."""
    tables, start = [], 0
    for part in parts:
        count = int(part.report.max(initial=-1)) + 1
        tables.append(replace(part, report=part.report + start + comm.offset(count)))
        start += int(comm.sum(count))
    return Observations.concatenate(tables)


def on_grid(obs: Observations, grid: Grid, window: tuple[datetime, datetime]) -> Observations:
    """With grid positions as the columns x and y, winds along the grid, and what lies outside flagged."""
    new = run_starts(obs.latitude, obs.longitude)
    site, latitude, longitude = np.cumsum(new) - 1, obs.latitude[new], obs.longitude[new]
    x, y = (position[site] for position in grid.projection.position(latitude, longitude))
    inside = (x >= 0) & (x < grid.shape[1] - 1) & (y >= 0) & (y < grid.shape[0] - 1)
    in_time = (obs.time >= np.datetime64(window[0])) & (obs.time < np.datetime64(window[1]))
    flag = np.where(in_time, np.where(inside, obs.flag, Flag.OUTSIDE_DOMAIN), Flag.OUTSIDE_WINDOW).astype(np.int8)
    north = np.nan_to_num(grid.projection.north(latitude, longitude))
    value, u = obs.value.copy(), np.flatnonzero(obs.of_variable("u")[:-1] & obs.of_variable("v")[1:])
    value[u], value[u + 1] = turn(value[u], value[u + 1], north[site[u]])
    return replace(obs, value=value, flag=flag, extra={**obs.extra, "x": x, "y": y})


def to_tiles(obs: Observations, geometry: Geometry) -> Observations:
    """Each rank gets the rows whose cell's south-west corner it owns, in table order. Collective."""
    domain = geometry.domain
    x, y = (np.floor(np.nan_to_num(obs.extra.get(name, np.empty(0)))) for name in ("x", "y"))
    received = route(domain.comm, obs.columns(), domain.partition.owner(y, x))
    tables = [Observations.build(len(columns["value"]), **columns) for columns in received.values()]
    joined = Observations.concatenate(tables or [obs[:0]])
    return joined[table_order(joined)]


def table_order(obs: Observations) -> Array | slice:
    """The rows by report and level; those of one level keep their order."""
    key = obs.report * (int(obs.level.max(initial=0)) + 1) + obs.level
    return slice(None) if (key[1:] >= key[:-1]).all() else np.argsort(key, kind="stable")
