"""ob.ascii, as WRFDA's obsproc writes it: a header, then for each report two lines and a line for each level."""

import logging
from pathlib import Path

import numpy as np

from mpida.arrays import Array, ragged_range
from mpida.io.obs.fields import Field, aligned, contains, numbers, strings, times, try_numbers
from mpida.io.obs.obsproc_header import REPORT_MARK, Header, read_header
from mpida.io.obs.options import Request
from mpida.io.obs.rows import Measured, Reports, humidity, tabulate, wind_components
from mpida.io.obs.text import Content, Lines, as_text, as_utf8, count_lines, share
from mpida.observations.catalogue import KINDS
from mpida.observations.table import Flag, Observations

log = logging.getLogger("mpida")

MISSING = -888888.0

# WMO's numbers for code forms, with obsproc's additions above 100.
CODE_FORMS = {
    "synop": (12,),
    "ships": (13, 17),
    "metar": (15, 16),
    "buoy": (18, 19),
    "pilot": (32, 33, 34),
    "sound": (35, 36, 37, 38),
    "airep": (42, 96, 97),
    "geoamv": (88,),
    "profiler": (132,),
}


def read(request: Request, content: Content) -> Observations:
    path, part, parts = request.path, request.part, request.parts
    text = as_text(path, content)
    header = read_header(path, text)
    start, stop = share(text, header.size, REPORT_MARK, part, parts)
    lines = Lines.of(path, text, start, stop)
    firsts = np.flatnonzero(lines.begin_with(REPORT_MARK))
    reports = _reports(lines[firsts], header.info)
    _check_structure(lines, firsts, reports.levels, ends_file=stop == len(text))
    numbers(lines[firsts + 1], header.surface)  # no kind uses them, but a file can be cut in this line too
    owner, position = ragged_range(reports.levels)
    table = _tabulate(reports, _without_missing(numbers(lines[firsts[owner] + 2 + position], header.level)))
    if part == 0:
        _check_total(path, header, len(firsts) if parts == 1 else count_lines(text, REPORT_MARK))
    return table


def _without_missing(values: Array) -> Array:
    values[values == MISSING] = np.nan
    return values


def _reports(lines: Lines, fields: list[Field]) -> Reports:
    platform, date, name, *numeric, identifier = fields
    after_name = aligned(lines, numeric)
    levels, latitude, longitude, elevation = _without_missing(numbers(after_name, numeric))
    if not (countable := (levels >= 0) & (levels < 2**31)).all():
        line = int(countable.argmin())
        found = after_name.quote(line, numeric[0].start, numeric[0].stop)
        raise lines.error(line, f"expected a number of levels, got {found}")
    station = strings(after_name, identifier)
    kind = _kinds(lines, platform)
    # Winds from polar orbit share their code form with geostationary ones; only the instrument tells them apart.
    winds = np.flatnonzero(kind == KINDS.code("geoamv"))
    names = strings(lines[winds], name)
    polar = contains(names, b"MODIS") | contains(names, b"modis") | contains(station[winds], b"AVHRR")
    kind[winds[polar]] = KINDS.code("polaramv")
    return Reports(kind, as_utf8(station), times(lines, date), latitude, longitude, elevation, levels.astype(np.int64))


def _kinds(lines: Lines, platform: Field) -> Array:
    (code,) = try_numbers(lines, [Field("I", platform.start + 3, platform.start + 6)])
    if not (readable := np.isfinite(code)).all():
        line = int(readable.argmin())
        found = lines.quote(line, platform.start, platform.stop)
        raise lines.error(line, f"expected a platform such as 'FM-12 SYNOP', got {found}")
    kind = np.full(len(code), KINDS.code("other"), np.int16)
    for name, codes in CODE_FORMS.items():
        kind[np.isin(code, codes)] = KINDS.code(name)
    return kind


def _check_structure(lines: Lines, firsts: Array, levels: Array, ends_file: bool) -> None:
    """Each report must start where the one before it ends, and the last must end with the lines."""
    expected, found = np.append(0, firsts + 2 + levels), np.append(firsts, len(lines))
    if (expected == found).all():
        return
    wrong = int((expected != found).argmax())
    if found[wrong] > expected[wrong]:
        line = expected[wrong]
        raise lines.error(line, f"expected the start of a report, such as 'FM-12 SYNOP', got {lines.quote(line)}")
    first, last = firsts[wrong - 1], found[wrong] - 1
    cut = "the file" if ends_file and wrong == len(firsts) else "a report"
    raise lines.error(
        last,
        f"{cut} is cut short: the report that starts at line {lines.number(first)}"
        f" has {last - first + 1} of its {levels[wrong - 1] + 2} lines",
    )


def _tabulate(reports: Reports, columns: Array) -> Observations:
    pressure, speed, direction, height, temperature, _, relative = (
        Measured(value, error, np.where(mark >= 0, np.int8(Flag.USED), np.int8(Flag.PROVIDER)))
        for value, mark, error in zip(columns[0::3], columns[1::3], columns[2::3])
    )
    u, v = wind_components(speed, direction)
    measured = {"u": u, "v": v, "t": temperature, "p": pressure, "q": humidity(relative, temperature, pressure.value)}
    return tabulate(reports, pressure.value, height.value, measured)


def _check_total(path: Path, header: Header, count: int) -> None:
    """Only a warning, because people delete reports and leave the header as it was."""
    if count < header.total:
        log.warning("%s: has %d reports, but its header says %d; it may be cut short", path, count, header.total)
