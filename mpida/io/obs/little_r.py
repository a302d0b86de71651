"""LITTLE_R, the input of obsproc and OBSGRID: for each report a header, a line a level, and two closing lines."""

import codecs
import re
from dataclasses import replace

import numpy as np

from mpida.arrays import Array, ragged_range
from mpida.io.obs.code_forms import code_forms, kinds_of
from mpida.io.obs.error_table import ErrorTable
from mpida.io.obs.fields import DIGITS_ONLY, aligned, contains, numbers, parse_format, strings, times, try_numbers
from mpida.io.obs.little_r_values import HEADER_VALUES, Source, with_errors
from mpida.io.obs.options import Request
from mpida.io.obs.rows import Reports
from mpida.io.obs.text import BLANK, Content, Lines, as_text, as_utf8
from mpida.observations.catalogue import KINDS
from mpida.observations.table import Observations

_HEADER = parse_format("(2F20.5,4A40,F20.5,5I10,3A10,2I10,A20,14(F13.5,I7))")
_POSITION, (_ID, _NAME, _PLATFORM, _SOURCE, _ELEVATION) = _HEADER[:2], _HEADER[2:7]
_DISCARD, _DATE = _HEADER[14], _HEADER[17]
_GROUND, _WATER = _HEADER[18:44], _HEADER[44:]  # values with their marks; only some files have the last
_LEVEL = parse_format("(10(F13.5,I7))")
_TAIL = parse_format("(3I7)")

_END = -777777.0
_MISSING_FROM = 777776.0  # in size; writers use -888888, 888888 and 999999
_CLOSING = re.compile(rb"\n-777777\.[^\n]*\n\s*[^\n]*\n")


def read(request: Request, content: Content) -> Observations:
    text = as_text(request.path, content)
    start, stop = (_cut(text, part, request.parts) for part in (request.part, request.part + 1))
    lines = Lines.of(request.path, text, start, stop)
    firsts, ends = _structure(lines)
    reports, source, ground = _headers(lines[firsts], ends - firsts - 1)
    owner, position = ragged_range(reports.levels)
    levels = _without_missing(numbers(lines[firsts[owner] + 1 + position], _LEVEL))
    return with_errors(reports, source, ground, levels, ErrorTable.load(request.error_table))


def _cut(text: Content, part: int, parts: int) -> int:
    """Where a share starts: after the closing lines of a report."""
    if part == 0:
        return len(codecs.BOM_UTF8) * (text[:3] == codecs.BOM_UTF8)
    closing = _CLOSING.search(text, len(text) * part // parts)
    return closing.end() if closing else len(text)


def _without_missing(values: Array) -> Array:
    """Of rows of values and marks in turn."""
    values[::2][np.abs(values[::2]) >= _MISSING_FROM] = np.nan
    return values


def _structure(lines: Lines) -> tuple[Array, Array]:
    """Each report's header and its end record, which has -777777 for pressure or height."""
    ends = np.flatnonzero((try_numbers(lines, _LEVEL[0:3:2]) == _END).any(axis=0))
    firsts = np.append(0, ends + 2)
    tails = ends[ends + 1 < len(lines)] + 1
    if (wrong := np.isinf(try_numbers(lines[tails], _TAIL)).any(axis=0)).any():
        line = tails[wrong.argmax()]
        raise lines.error(line, f"expected a report's last line, three numbers of 7 columns, got {lines.quote(line)}")
    if firsts[-1] != len(lines):
        lacks = "its last line" if firsts[-1] > len(lines) else "an end record, -777777"
        first = lines.number(firsts[firsts < len(lines)][-1])
        raise lines.error(len(lines) - 1, f"the file is cut short: the report from line {first} lacks {lacks}")
    if (headless := ends == firsts[:-1]).any():
        raise lines.error(ends[headless.argmax()], "expected a report's header, got an end record")
    return firsts[:-1], ends


def _headers(lines: Lines, levels: Array) -> tuple[Reports, Source, Array]:
    """Also returns the rows of values and marks of HEADER_VALUES."""
    numeric = [_ELEVATION, *_GROUND]
    latitude, longitude = numbers(lines, _POSITION)
    rest = aligned(lines, numeric)
    ground = np.full((2 * len(HEADER_VALUES), len(lines)), np.nan)
    values = numbers(rest, numeric)
    ground[:-2] = values[1:]
    longer = np.flatnonzero(rest.stop - rest.start > _WATER[0].start)
    ground[-2:, longer] = numbers(rest[longer], _WATER)
    (elevation,) = _without_missing(values[:1])

    at_platform = aligned(lines, numeric, _PLATFORM.start)
    platform, identifier = strings(at_platform, _PLATFORM), strings(lines, _ID)
    names = identifier, strings(lines, _NAME), strings(at_platform, _SOURCE), platform
    kind = kinds_of(code_forms(at_platform, _PLATFORM, required=False), *names)
    kind[contains(platform, b"FM-32 PROFILER")] = KINDS.code("profiler")
    kind[contains(platform, b"AWS SURFACE")] = KINDS.code("metar")
    discard = strings(rest, _DISCARD)
    source = Source(
        discarded=contains(discard, b"T") | contains(discard, b"t"),
        states_errors=(kind == KINDS.code("bogus")) & ~contains(platform, b"BOGUS"),
    )
    reports = Reports(kind, as_utf8(identifier), _dates(rest), latitude, longitude, elevation, levels)
    return reports, source, _without_missing(ground)


def _dates(lines: Lines) -> Array:
    """Fourteen digits, at either end of their twenty columns."""
    indented = lines.chars[lines.start + _DATE.start] == BLANK
    digits = replace(_DATE, stop=_DATE.start + len(DIGITS_ONLY))
    return times(replace(lines, start=lines.start + indented * (_DATE.stop - digits.stop)), digits, DIGITS_ONLY)
