"""gts_omb_oma_NN: every observation of one outer loop, with its departures."""

from pathlib import Path

import numpy as np

from mpida.arrays import Array, run_starts
from mpida.io.atomic import atomic
from mpida.io.reports.fortran import MISSING, put_numbers
from mpida.io.reports.kinds import Section, sections
from mpida.observations.catalogue import VARIABLES
from mpida.observations.table import Departures, Flag

_ORDER = "synop", "metar", "ships", "geoamv", "polaramv", "sound", "sonde_sfc", "airep", "pilot", "profiler", "buoy"
_BY_HEIGHT = "pilot", "profiler"  # the others show their pressure

# WRFDA tells a failed background check apart, and gives nearly every other rejection the code for missing data.
_QC_CODES = {Flag.USED: 0, Flag.BACKGROUND: -3, Flag.COMPANION: -3}
_QC_OTHERWISE = -88

# Widths: of the line that opens a report, of a level's place, and of each variable that follows it.
_OPENING, _PLACE, _VARIABLE = 17, 56, 76
_STATION = np.arange(16, 21)
_NO_VALUE = f"{MISSING:17.7f}{0:17.7f}{_QC_OTHERWISE:8d}{MISSING:17.7f}{0:17.7f}".encode()
_BLANK, _NEWLINE, _UNKNOWN = b" \n?"


def write_listing(folder: Path, loop_number: int, departures: Departures) -> None:
    """`loop_number` counts from 1."""
    with atomic(folder / f"gts_omb_oma_{loop_number:02d}") as draft, open(draft, "wb") as file:
        for section in sections(departures.observations, _ORDER):
            file.write(f"{section.kind.name:>20}{section.reports:8d}\n".encode())
            file.write(_page(section, departures).data)


def _page(section: Section, departures: Departures) -> Array:
    """The section's text as bytes: for each report an opening line, then a line for each level."""
    new_line = run_starts(section.number, departures.observations.level[section.rows])
    leaders, number = section.rows[new_line], section.number[new_line]
    width = _PLACE + _VARIABLE * len(section.kind.variables) + 1
    starts = width * np.arange(len(leaders)) + _OPENING * number
    page = np.full(starts[-1] + width, _BLANK, np.uint8)
    page[starts - 1] = page[starts + width - 1] = _NEWLINE

    opens = run_starts(number)
    put_numbers(page, starts[opens] - _OPENING, np.bincount(number)[1:], 8)
    put_numbers(page, starts[opens] - _OPENING + 8, departures.slot[leaders[opens]] + 1, 8)
    put_numbers(page, starts, number, 8)
    _put_places(page, starts, departures, leaders, section.kind.name in _BY_HEIGHT)

    line, variable = np.cumsum(new_line) - 1, departures.observations.variable[section.rows]
    for column, name in enumerate(section.kind.variables):
        cells = starts + _PLACE + _VARIABLE * column
        present = np.flatnonzero(variable == VARIABLES.code(name))
        _put_values(page, cells[line[present]], departures, section.rows[present])
        page[np.delete(cells, line[present])[:, None] + np.arange(_VARIABLE)] = np.frombuffer(_NO_VALUE, np.uint8)
    return page


def _put_places(page: Array, starts: Array, departures: Departures, rows: Array, by_height: bool) -> None:
    table = departures.observations
    station = table.station[rows].astype(f"S{len(_STATION)}").view(np.uint8).reshape(len(rows), -1)
    # Only ASCII has as many characters as bytes, so that scripts find the columns whichever they count.
    page[starts[:, None] + _STATION] = np.where(station > 126, _UNKNOWN, np.maximum(station, _BLANK))
    put_numbers(page, starts + 8, table.level[rows], 8)
    put_numbers(page, starts + 21, table.latitude[rows], 9, 2)
    put_numbers(page, starts + 30, table.longitude[rows], 9, 2)
    put_numbers(page, starts + 39, _filled((table.height if by_height else table.pressure)[rows], MISSING), 17, 7)


def _put_values(page: Array, starts: Array, departures: Departures, rows: Array) -> None:
    table = departures.observations
    codes = np.array([_QC_CODES.get(flag, _QC_OTHERWISE) for flag in Flag], float)
    put_numbers(page, starts, _filled(table.value[rows], MISSING), 17, 7)
    put_numbers(page, starts + 17, _filled(departures.before[rows], 0.0), 17, 7)
    put_numbers(page, starts + 34, codes[table.flag[rows]], 8)
    put_numbers(page, starts + 42, _filled(table.error[rows], MISSING), 17, 7)
    put_numbers(page, starts + 59, _filled(departures.after[rows], 0.0), 17, 7)


def _filled(values: Array, fill: float) -> Array:
    return np.where(np.isnan(values), fill, values)
