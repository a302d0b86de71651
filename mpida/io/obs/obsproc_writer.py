"""A table written as ob.ascii."""

from pathlib import Path

import numpy as np

from mpida.arrays import Array, run_starts
from mpida.grid.thermodynamics import saturation_humidity
from mpida.io.atomic import atomic
from mpida.io.obs.obsproc import CODE_FORMS, MISSING
from mpida.io.obs.rows import Measured, humidity
from mpida.io.reports.fortran import put_numbers
from mpida.observations.catalogue import KINDS
from mpida.observations.table import Observations

_HEADER = """TOTAL ={count:7d}, MISS. =-888888.,
INFO  = PLATFORM, DATE, NAME, LEVELS, LATITUDE, LONGITUDE, ELEVATION, ID.
SRFC  = SLP, PW (DATA,QC,ERROR).
EACH  = PRES, SPEED, DIR, HEIGHT, TEMP, DEW PT, HUMID (DATA,QC,ERROR)*LEVELS.
INFO_FMT = (A12,1X,A19,1X,A40,1X,I6,3(F12.3,11X),6X,A40)
SRFC_FMT = (F12.3,I4,F7.2,F12.3,I4,F7.3)
EACH_FMT = (3(F12.3,I4,F7.2),11X,3(F12.3,I4,F7.2),11X,3(F12.3,I4,F7.2))
#------------------------------------------------------------------------------#
"""
_INFO, _SURFACE, _LEVEL = 196, 47, 184  # bytes in each kind of line, with its end
_LEVEL_COLUMNS = (0, 23, 46, 80, 103, 126, 160)


def write_obsproc(path: Path, obs: Observations) -> None:
    """Winds must be eastward and northward. Rejected values are written as missing."""
    leaders = np.flatnonzero(run_starts(obs.report, obs.level))
    opens = run_starts(obs.report[leaders])
    lines = _LEVEL * np.arange(len(leaders)) + (_INFO + _SURFACE) * np.cumsum(opens)
    firsts = lines[opens] - _INFO - _SURFACE
    page = np.full(_LEVEL * len(leaders) + (_INFO + _SURFACE) * len(firsts), ord(" "), np.uint8)
    page[firsts + _INFO - 1] = page[lines[opens] - 1] = page[lines + _LEVEL - 1] = ord("\n")
    _put_reports(page, firsts, obs[leaders[opens]], np.diff(np.append(np.flatnonzero(opens), len(leaders))))
    for column, (value, error) in zip(_LEVEL_COLUMNS, _quantities(obs, leaders)):
        _put_measured(page, lines + column, value, error)
    with atomic(path) as draft:
        draft.write_bytes(_HEADER.format(count=len(firsts)).encode() + page.tobytes())


def _put_text(page: Array, starts: Array, texts: Array, width: int) -> None:
    characters = texts.astype(f"S{width}").view(np.uint8).reshape(-1, width)
    page[starts[:, None] + np.arange(width)] = np.maximum(characters, ord(" "))


def _put_measured(page: Array, starts: Array, value: Array, error: Array) -> None:
    put_numbers(page, starts, np.where(np.isnan(value), MISSING, value), 12, 3)
    put_numbers(page, starts + 12, np.where(np.isnan(value), -88, 0), 4)
    put_numbers(page, starts + 16, np.nan_to_num(error), 7, 2)


def _put_reports(page: Array, starts: Array, reports: Observations, levels: Array) -> None:
    platforms = np.array([f"FM-{CODE_FORMS.get(name, (0,))[0]} {name.upper()}" for name in KINDS.names], "S")
    _put_text(page, starts, platforms[reports.kind], 12)
    _put_text(page, starts + 13, reports.time.astype("S19"), 19)
    page[starts + 23] = ord("_")
    put_numbers(page, starts + 74, levels, 6)
    for column, values in zip((80, 103, 126), (reports.latitude, reports.longitude, reports.elevation)):
        put_numbers(page, starts + column, np.where(np.isnan(values), MISSING, values), 12, 3)
    _put_text(page, starts + 155, reports.station, 40)
    nothing = np.full(len(starts), np.nan)
    for column in (0, 23):
        _put_measured(page, starts + _INFO + column, nothing, nothing)


def _quantities(obs: Observations, leaders: Array) -> list[tuple[Array, Array]]:
    """Values and errors of pressure, speed, direction, height, temperature, dew point and relative humidity."""
    (u, u_error), (v, _), (t, t_error), (p, p_error), (q, q_error) = (
        (obs.sibling(name)[leaders], obs.sibling(name, obs.error)[leaders]) for name in "uvtpq"
    )
    p, nothing = np.where(np.isnan(p), obs.pressure[leaders], p), np.full(len(leaders), np.nan)
    relative = 100 * q / saturation_humidity(t, p)
    # The error in q is linear in that of relative humidity, so two values invert it.
    unflagged = np.zeros(len(leaders), np.int8)
    one, two = (
        humidity(Measured(relative, np.full(len(q), e), unflagged), Measured(t, t_error, unflagged), p).error
        for e in (1.0, 2.0)
    )
    wind = [(np.hypot(u, v), u_error), (np.degrees(np.arctan2(-u, -v)) % 360, u_error)]
    moisture = [(nothing, nothing), (relative, np.maximum(1 + (q_error - one) / (two - one), 0.01))]
    return [(p, p_error), *wind, (obs.height[leaders], nothing), (t, t_error), *moisture]
