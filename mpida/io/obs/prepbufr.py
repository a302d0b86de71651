"""NCEP's PREPBUFR: conventional observations with quality marks, errors, and the history of each value."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import islice, takewhile
from pathlib import Path

import numpy as np

from mpida.arrays import Array, run_starts
from mpida.errors import InputError
from mpida.grid.thermodynamics import FREEZING
from mpida.io.obs import ncep_types
from mpida.io.obs.bufr_elements import Elements, either
from mpida.io.obs.bufr_messages import TABLES, Message, all_messages, header_times, messages, nominal_cut, seconds
from mpida.io.obs.derived import SCATTEROMETER_HEIGHT, VIRTUAL, are, humidity_error, marked, paired
from mpida.io.obs.dx_subsets import Decoder, with_decoders
from mpida.io.obs.error_table import ErrorTable
from mpida.io.obs.options import Request
from mpida.io.obs.prepbufr_join import Columns, Subsets, joined
from mpida.io.obs.rows import Measured, Reports, tabulate
from mpida.io.obs.text import Content, as_utf8
from mpida.observations.table import Flag, Observations

# NCEP's mnemonics. A letter for the quantity is followed by OB for its value, QM for its mark and OE for its error.
_OF_REPORTS = "XOB", "YOB", "DHR", "ELV", "TYP", "T29", "PMO", "PMQ"
_OF_LEVELS = (
    *("POB", "PQM", "POE", "ZOB", "ZQM", "TOB", "TQM", "TOE", "QOB", "QQM", "QOE"),
    *("UOB", "VOB", "WQM", "WOE", "PWO", "PWQ", "PWE"),
)
_PROGRAM = "TPC"  # the step of NCEP's processing that wrote an event of temperature

# WRFDA's errors for a value that has none in the file. Those of winds and temperatures give it little weight.
_ERRORS = {"speed": 10.0, "t": 5.0, "rh": 10.0, "p": 200.0, "slp": 200.0, "tpw": 2.0}
# Marks that say only that NCEP's global analysis has no use for a land station's value; a regional one has.
_NOT_FOR_GLOBAL_USE = 8, 9, 15
_STATION_ERRORS = {"speed": 1.1, "t": 2.0, "rh": 10.0}
_HUMIDITY_TOP = 30000.0  # Pa; humidity sensors are not trusted above it
_FIXED_PRESSURE = 282  # moored buoys with no barometer, which are given 1013 hPa


def is_prepbufr(content: Content) -> bool:
    """Other files of NCEP's start with tables too, but only these define quality marks of pressure."""
    try:
        tables = takewhile(lambda message: message.category == TABLES, islice(messages(Path(), content), 100))
        return any(content.find(b"PQM     ", message.data, message.stop) >= 0 for message in tables)
    except InputError:  # whichever reader gets the file reports the fault
        return False


def read(request: Request, content: Content) -> Observations:
    table = ErrorTable.load(request.error_table) if request.error_table else None
    runs = with_decoders(content, all_messages(request.path, content), (*_OF_REPORTS, *_OF_LEVELS, _PROGRAM))
    parts, reports = [], 0
    for decoder, share in _share(list(runs), request):
        part = _tabulate(joined(_subsets(decoder, share)), request.max_quality_mark, table)
        parts.append(replace(part, report=part.report + reports))
        reports += int(part.report[-1]) + 1 if len(part) else 0
    return Observations.concatenate(parts)


def _share(runs: Sequence[tuple[Decoder, list[Message]]], request: Request) -> list[tuple[Decoder, list[Message]]]:
    everything = [message for _, run in runs for message in run]
    start, stop = (nominal_cut(everything, request.part + side, request.parts) for side in (0, 1))
    shares = []
    for decoder, run in runs:
        if share := run[_cut(decoder, run, start) : _cut(decoder, run, stop)]:
            shares.append((decoder, share))
        start, stop = start - len(run), stop - len(run)
    return shares


def _cut(decoder: Decoder, run: Sequence[Message], at: int) -> int:
    """The first place from `at` on that does not part the two halves of a report."""
    while 0 < at < len(run):
        if run_starts(*_subsets(decoder, run[at - 1 : at + 1]).identity())[run[at - 1].subsets]:
            break
        at += 1
    return max(at, 0)


def _subsets(decoder: Decoder, run: Sequence[Message]) -> Subsets:
    """The latest event of each value, which is the first of its stack."""
    elements, station = decoder.decode(run)
    reports = {name: elements.of_reports(name) for name in _OF_REPORTS}
    reports["station"] = station
    reports["time"] = header_times(run) + seconds(3600 * reports["DHR"])
    reports["message_type"] = np.repeat([message.category for message in run], [message.subsets for message in run])
    levels = {name: elements.of_levels(name) for name in _OF_LEVELS}
    levels["TOB"] = _sensible(elements, decoder.tables.numbers.get("VIRTMP", -1), levels)
    return Subsets(reports, elements.levels, levels)


def _sensible(elements: Elements, virtual_program: int, levels: Columns) -> Array:
    """Temperature in K, less what the step that makes it virtual added: that is, its change from the event before."""
    temperature = levels["TOB"] + FREEZING
    events = elements.named(_PROGRAM)
    values = elements.named("TOB")
    events = events[(elements.value[events] == virtual_program) & (elements.level[events] >= 0)]
    own = np.searchsorted(values, events) - 1  # an event has its value before its program
    level, (value, owner) = elements.level[events], (column[values] for column in (elements.value, elements.level))
    value, owner = np.append(value, np.nan), np.append(owner, -1)
    added = np.where(owner[own + 1] == level, value[own] - value[own + 1], np.nan)
    # A file that was cut down to the latest events has only the humidity to go by.
    moisture = VIRTUAL * 1e-6 * np.nan_to_num(levels["QOB"][level])
    temperature[level] -= either(added, temperature[level] * moisture / (1 + moisture))
    return temperature


def _tabulate(subsets: Subsets, worst_mark: int, table: ErrorTable | None) -> Observations:
    heads, counts = subsets.reports, subsets.counts
    kind = ncep_types.kinds(heads["TYP"], heads["T29"])
    reports = Reports(kind, as_utf8(heads["station"]), heads["time"], heads["YOB"], heads["XOB"], heads["ELV"], counts)
    kind = np.repeat(kind, counts)
    levels = subsets.levels | {name: np.repeat(heads[name], counts) for name in ("TYP", "PMO", "PMQ")}
    pressure, height = _positions(levels, kind, worst_mark)

    def quantity(variable: str, value: Array, mark: str, error: Array) -> Measured:
        otherwise = table.errors(variable, kind, pressure, height) if table else np.array(_ERRORS[variable])
        unwanted = (
            are(kind, "synop", "metar") & np.isin(levels[mark], _NOT_FOR_GLOBAL_USE) & (variable in _STATION_ERRORS)
        )
        if not table:
            otherwise = np.where(unwanted, _STATION_ERRORS.get(variable, np.nan), otherwise)
        return marked(value, either(error, otherwise), (levels[mark] <= worst_mark) | unwanted)

    u, v = (quantity("speed", levels[name], "WQM", levels["WOE"]) for name in ("UOB", "VOB"))
    u.flag[(u.value == 0) & (v.value == 0)] = Flag.PROVIDER  # a calm, or a wind that was not observed
    t = quantity("t", levels["TOB"], "TQM", levels["TOE"])
    p = quantity("p", 100 * levels["POB"], "PQM", 100 * levels["POE"])
    p.flag[levels["TYP"] == _FIXED_PRESSURE] = Flag.PROVIDER
    measured = paired(u, v) | {
        "t": t,
        "p": p,
        "q": _humidity(quantity("rh", 1e-6 * levels["QOB"], "QQM", 10 * levels["QOE"]), t, pressure),
        "tpw": quantity("tpw", levels["PWO"], "PWQ", levels["PWE"]),
        "slp": quantity("slp", 100 * levels["PMO"], "PMQ", np.full(len(kind), np.nan)),
    }
    return tabulate(reports, pressure, height, measured)


def _positions(levels: Columns, kind: Array, worst_mark: int) -> tuple[Array, Array]:
    """Pressure and height. One that is marked as bad does not place a level."""
    pressure = np.where(levels["PQM"] <= worst_mark, 100 * levels["POB"], np.nan)
    height = np.where(levels["ZQM"] <= worst_mark, levels["ZOB"], np.nan)
    scatterometer = are(kind, "qscat")
    pressure[scatterometer], height[scatterometer] = np.nan, SCATTEROMETER_HEIGHT
    return pressure, height


def _humidity(q: Measured, temperature: Measured, pressure: Array) -> Measured:
    """From specific humidity with an error of relative humidity, in percent."""
    q.flag[(pressure < _HUMIDITY_TOP) | (q.value <= 0)] = Flag.PROVIDER
    q.flag[(q.flag == Flag.USED) & (temperature.flag != Flag.USED)] = Flag.COMPANION
    return replace(q, error=humidity_error(q.value, q.error, temperature, pressure))
