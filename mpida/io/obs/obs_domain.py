"""OBS_DOMAIN, the input of WRF's observation nudging: for each report four lines of header, then a line a level."""

import codecs
import re
from dataclasses import replace

import numpy as np

from mpida.arrays import Array, ragged_range
from mpida.io.obs import code_forms as forms
from mpida.io.obs.derived import at_surface, marked, paired
from mpida.io.obs.error_table import ErrorTable
from mpida.io.obs.fields import DIGITS_ONLY, Field, contains, numbers, parse_format, strings, times
from mpida.io.obs.options import Request
from mpida.io.obs.rows import Measured, Reports, humidity, tabulate
from mpida.io.obs.text import Content, Lines, as_text, as_utf8
from mpida.observations.catalogue import KINDS
from mpida.observations.table import Observations

DATE, PLACE, NAMES = map(parse_format, ("(1X,A14)", "(2X,F9.4,1X,F9.4)", "(2X,A40,3X,A40)"))
# Platform, source, elevation, whether it is a sounding, whether it is bogus, and the number of levels.
ABOUT = parse_format("(2X,A16,2X,A16,2X,F8.0,2X,A4,2X,A4,2X,I5)")
HEADER_LINES = 4
# Each quantity is followed by its mark. The first two of a station, and its last, are not assimilated.
ALOFT, SURFACE = ("p", "height", "t", "u", "v", "rh"), ("slp", "reference", "height", "t", "u", "v", "rh", "p", "rain")
REJECTED = 30000  # marks from here up, and negative ones, reject a value
EARTH_RELATIVE = 129  # as the mark of both components; all other winds lie along the model's grid

_START = re.compile(rb"\n ?\d{14}[ \t\r]*\n")
_WORDS = {b"METAR": "metar", b"SPECI": "metar", b"SHIP": "ships", b"SYNOP": "synop", b"TEMP": "sound"}
_WORDS |= {b"PILOT": "pilot", b"SATW": "geoamv", b"ACARS": "airep", b"PROFILER": "profiler"}


def level_format(names: tuple[str, ...]) -> list[Field]:
    return parse_format(f"(1X,{2 * len(names)}(F11.3,1X))")


def read(request: Request, content: Content) -> Observations:
    text = as_text(request.path, content)
    lines = Lines.of(request.path, text, *(_cut(text, n, request.parts) for n in (request.part, request.part + 1)))
    firsts, levels = _structure(lines)
    about, names = lines[firsts + 3], lines[firsts + 2]
    is_sounding = contains(strings(about, ABOUT[3]), b"T") | contains(strings(about, ABOUT[3]), b"t")
    latitude, longitude = numbers(lines[firsts + 1], PLACE)
    (elevation,) = forms.without_missing(numbers(about, ABOUT[2:3]))
    kind, when = _kinds(about, names, is_sounding), times(lines[firsts], DATE[0], DIGITS_ONLY)
    reports = Reports(kind, as_utf8(strings(names, NAMES[0])), when, latitude, longitude, elevation, levels)
    owner, position = ragged_range(levels)
    values = _values(lines[firsts[owner] + HEADER_LINES + position], is_sounding[owner])
    return _table(reports, kind[owner], elevation[owner], values, ErrorTable.load(request.error_table))


def _cut(text: Content, part: int, parts: int) -> int:
    if part == 0:
        return len(codecs.BOM_UTF8) * (text[:3] == codecs.BOM_UTF8)
    found = _START.search(text, len(text) * part // parts)
    return found.start() + 1 if found else len(text)


def _structure(lines: Lines) -> tuple[Array, Array]:
    """Each report's first line, which is the only one as short as a date, and its number of levels."""
    digits = strings(lines, Field("A", 0, 20))
    firsts = np.flatnonzero((np.char.str_len(digits) == len(DIGITS_ONLY)) & np.char.isdigit(digits))
    firsts = firsts[np.diff(firsts, prepend=-HEADER_LINES) != 2]  # a station may be named by fourteen digits
    if len(lines) and (not len(firsts) or firsts[0]):
        raise lines.error(0, f"expected a date such as {DIGITS_ONLY}, got {lines.quote(0)}")
    sizes = np.diff(firsts, append=len(lines)) - HEADER_LINES
    if (sizes < 0).any():
        raise lines.error(firsts[(sizes < 0).argmax()], "the report that starts here is cut short in its header")
    about = lines[firsts + 3]
    levels = forms.level_counts(about, ABOUT[-1], numbers(about, ABOUT[-1:])[0])
    if (levels != sizes).any():
        wrong = int((levels != sizes).argmax())
        raise about.error(wrong, f"expected {levels[wrong]} levels before the next date, got {sizes[wrong]} lines")
    return firsts, levels


def _kinds(about: Lines, names: Lines, is_sounding: Array) -> Array:
    """By the code form, else by the words that WRF knows. WRF nudges to any platform, so none is left without."""
    words = strings(about, ABOUT[0]), strings(names, NAMES[1])
    kind = forms.kinds_of(forms.code_forms(about, ABOUT[0], required=False), *words)
    for word, name in _WORDS.items():
        named = contains(words[0], word) | contains(words[1], word)
        kind[named & (forms.among(kind, "other") | (name == "profiler"))] = KINDS.code(name)
    misfit = forms.among(kind, "other") | (forms.among(kind, "sound") & ~is_sounding) | (at_surface(kind) & is_sounding)
    return np.where(misfit, np.where(is_sounding, KINDS.code("sound"), KINDS.code("synop")), kind).astype(np.int16)


def _values(lines: Lines, is_sounding: Array) -> dict[str, Array]:
    """Each shaped (2, levels): values, and marks."""
    values = {name: np.full((2, len(lines)), np.nan) for name in ALOFT}
    for names, rows in ((ALOFT, is_sounding), (SURFACE, ~is_sounding)):
        read = forms.without_missing(numbers(lines[rows], level_format(names)))
        for name in ALOFT:
            values[name][:, rows] = read[2 * names.index(name) :][:2]
    return values


def _table(
    reports: Reports, kind: Array, elevation: Array, values: dict[str, Array], table: ErrorTable
) -> Observations:
    good = {name: (mark >= 0) & (mark < REJECTED) for name, (_, mark) in values.items()}
    p, height = (np.where(good[name], values[name][0], np.nan) for name in ("p", "height"))
    height = np.where(np.isnan(height) & at_surface(kind), elevation, height)

    def measured(name: str, like: str = "") -> Measured:
        return marked(values[name][0], table.errors(like or name, kind, p, height), good[name])

    t = measured("t")
    q = humidity(measured("rh"), replace(t, value=np.where(good["t"], t.value, np.nan)), p)
    quantities = paired(measured("u", "speed"), measured("v", "speed")) | {"t": t, "q": q, "p": measured("p")}
    along_grid = (values["u"][1] != EARTH_RELATIVE) | (values["v"][1] != EARTH_RELATIVE)
    return tabulate(reports, p, height, quantities, {"grid_relative": along_grid})
