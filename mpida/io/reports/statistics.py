"""statistics: departures by kind of report and increments by level, for each outer loop."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from mpida.arrays import Array
from mpida.diagnostics.levels import LevelStatistics
from mpida.io.atomic import write_text
from mpida.io.reports.fortran import MISSING, exponential, fixed, integer
from mpida.io.reports.kinds import Section, sections
from mpida.observations.catalogue import VARIABLES
from mpida.observations.table import Departures, Observations

_ORDER = "sound", "sonde_sfc", "synop", "geoamv", "polaramv", "airep", "pilot", "metar", "ships", "profiler", "buoy"
_NO_LEVELS = "geoamv", "polaramv", "pseudo"  # these and the surface kinds show level 0
_FIELDS = "u", "v", "t", "p", "q"
_NOWHERE = " " * 10


@dataclass(frozen=True)
class _Summary:
    """The printed entries for one variable of one kind."""

    count: int
    minimum: str
    maximum: str
    mean: str
    rms: str


def write_statistics(
    folder: Path, loops: Sequence[Departures], increments: Sequence[Mapping[str, LevelStatistics]]
) -> None:
    """`increments` has the statistics of u, v, t, p and q for each of the loops."""
    lines = [
        line
        for departures, fields in zip(loops, increments, strict=True)
        for line in (*_departure_tables(departures), *_increment_tables(fields))
    ]
    write_text(folder / "statistics", "".join(f"{line.rstrip()}\n" for line in lines))


def _number(variable: str, value: float) -> str:
    return exponential(value, 12, 4) if variable == "q" else fixed(value, 12, 4)


def _located(variable: str, value: float, place: Sequence[int] | Array) -> str:
    return _number(variable, value) + integer(place[0], 5) + integer(place[1], 5)


def _departure_tables(departures: Departures) -> Iterator[str]:
    table = departures.observations
    used = [(section, list(section.used(table))) for section in sections(table, _ORDER)]
    used = [(section, columns) for section, columns in used if any(len(rows) for rows, _ in columns)]
    for tag, pseudo_tag, values in ("OI", "O-B", departures.before), ("AO", "O-A", departures.after):
        for section, columns in used:
            name = section.kind.name
            title = f"{pseudo_tag} Diagnostics for {name}" if name == "pseudo" else f"Diagnostics of {tag} for {name}"
            yield from ("", f" {title}", "")
            yield from _departure_table(section, columns, table, values)
            if name == "pseudo" and tag == "OI" and len(section.rows) == 1:
                yield from _single_observation(departures, section.rows[0])


def _departure_table(
    section: Section, columns: list[tuple[Array, Array]], table: Observations, values: Array
) -> Iterator[str]:
    kind = section.kind
    has_levels = not kind.surface and kind.name not in _NO_LEVELS
    summaries = [
        _summary(name, values[rows], number, table.level[rows] * has_levels)
        for name, (rows, number) in zip(kind.variables, columns)
    ]
    yield "   var".ljust(19) + "".join(f"{f'{name} ({VARIABLES[name].unit})':12}n    k    " for name in kind.variables)
    yield ""
    yield "  Number:" + "".join(f"{summary.count:18d}    " for summary in summaries)
    yield " Minimum(n,k): " + "".join(summary.minimum for summary in summaries)
    yield " Maximum(n,k): " + "".join(summary.maximum for summary in summaries)
    yield " Average     : " + _NOWHERE.join(summary.mean for summary in summaries)
    yield "    RMSE     : " + _NOWHERE.join(summary.rms for summary in summaries)


def _summary(variable: str, values: Array, number: Array, level: Array) -> _Summary:
    if not len(values):
        zero = _number(variable, 0.0)
        return _Summary(0, _located(variable, -MISSING, (0, 0)), _located(variable, MISSING, (0, 0)), zero, zero)
    minimum, maximum = (
        _located(variable, values[at], (number[at], level[at])) for at in (values.argmin(), values.argmax())
    )
    mean, rms = _number(variable, values.mean()), _number(variable, _rms(values))
    return _Summary(len(values), minimum, maximum, mean, rms)


def _rms(values: Array) -> float:
    return float(np.sqrt(np.mean(values**2)))


def _single_observation(departures: Departures, row: int) -> Iterator[str]:
    """With one observation, (O-A) / (O-B) = so^2 / (so^2 + sb^2) reveals the background error sb."""
    table = departures.observations
    before, after, error = departures.before[row], departures.after[row], table.error[row]
    implied = error * np.sqrt(max(before / after - 1, 0.0)) if after else np.nan
    yield ""
    for label, value in ("o-b", before), ("o-a", after), ("sigma_o", error), ("sigma_b", implied):
        yield f" pseudo {VARIABLES[int(table.variable[row])].name} {label}: {exponential(value, 15, 5)}"


def _increment_tables(fields: Mapping[str, LevelStatistics]) -> Iterator[str]:
    def extremes(values: Array, places: Array, name: str, overall: float) -> list[str]:
        return [_located(name, *level) for level in zip(values, places)] + [_number(name, overall) + _NOWHERE]

    def averages(values: Array, name: str, overall: float) -> list[str]:
        return [_number(name, value) for value in (*values, overall)]

    named = [(name, fields[name]) for name in _FIELDS]
    located = " Lvl" + "".join(f"{name:>10}     i    j " for name in _FIELDS)
    plain = " Lvl" + "".join(f"{name:>9}   " for name in _FIELDS)
    for title, heading, columns in (
        ("Minimum", located, [extremes(f.minimum, f.minimum_at, name, f.minimum.min()) for name, f in named]),
        ("Maximum", located, [extremes(f.maximum, f.maximum_at, name, f.maximum.max()) for name, f in named]),
        ("Mean", plain, [averages(f.mean, name, f.mean.mean()) for name, f in named]),
        ("RMSE", plain, [averages(f.rms, name, _rms(f.rms)) for name, f in named]),
    ):
        yield from ("", f" {title} of gridded analysis increments", "", heading, "")
        for label, *cells in zip([*range(1, len(columns[0])), "ALL"], *columns, strict=True):
            yield f"{label:>4}" + "".join(cells)
