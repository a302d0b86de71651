"""WMO BUFR, as the Global Telecommunication System carries it. Values are found by descriptor, in any template."""

import logging
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from mpida.arrays import Array, ragged_range
from mpida.io.obs.bufr_elements import Elements, either
from mpida.io.obs.bufr_messages import TABLES, Message, all_messages, calendar_times, header_times, nominal_cut, seconds
from mpida.io.obs.derived import are, at_surface, dew_point_humidity, humidity_error, marked, paired
from mpida.io.obs.error_table import ErrorTable, refractivity_error, standard_pressure
from mpida.io.obs.ncep_occultation import occultations
from mpida.io.obs.options import Request
from mpida.io.obs.rows import Measured, Reports, geopotential_height, humidity, tabulate, wind_components
from mpida.io.obs.text import Content
from mpida.io.obs.wmo_decode import Decoded, decode
from mpida.observations.catalogue import KINDS
from mpida.observations.table import Observations

log = logging.getLogger("mpida")

# Descriptors of WMO's table B, as the numbers XXYYY. Those of one quantity differ in precision or age.
_QUANTITIES = {
    "block": (1001,),
    "number": (1002,),
    "buoy": (1005, 1087),
    "satellite": (1007,),
    "transmitter": (1050,),
    "year": (4001,),
    "month": (4002,),
    "day": (4003,),
    "hour": (4004,),
    "minute": (4005,),
    "second": (4006,),
    "latitude": (5001, 5002),
    "longitude": (6001, 6002),
    "delay": (4086,),
    "drift north": (5015,),
    "drift east": (6015,),
    "ground": (7001, 7030),
    "barometer": (7031,),
    "sensor height": (7032,),
    "pressure": (7004,),
    "flight level": (7010,),
    "altitude": (7002, 7007),
    "geopotential": (10003, 10008, 7003),
    "geopotential height": (10009, 7009),
    "short significance": (8001,),
    "long significance": (8042,),
    "station pressure": (10004,),
    "sea-level pressure": (10051,),
    "direction": (11001, 11011),
    "speed": (11002, 11012),
    "u": (11003,),
    "v": (11004,),
    "roll": (2064,),
    "temperature": (12001, 12004, 12101, 12104),
    "dew point": (12003, 12006, 12103, 12106),
    "mixing ratio": (13002,),
    "relative humidity": (13003, 13009),
    "refractivity": (15036,),
    "confidence": (33007,),
    "occultation flags": (33039,),
}
_NAMES = tuple(_QUANTITIES)
_WANTED = [descriptor for descriptors in _QUANTITIES.values() for descriptor in descriptors]
_NAME_OF = np.zeros(max(_WANTED) + 1, np.int8)
_NAME_OF[_WANTED] = [index for index, descriptors in enumerate(_QUANTITIES.values()) for _ in descriptors]

_LAND, _SEA, _SOUNDING, _SATELLITE_SOUNDING, _AIRCRAFT, _SATELLITE_WIND = _CATEGORIES = range(6)
_ICAO_NAME, _VERTICAL_WIND, _PATH_DELAY = 1063, 11006, 15031
# Metop, Sentinel-3, NOAA and DMSP, FY-3, Terra and Aqua, and combinations of satellites.
_POLAR = 3, 4, 5, 61, 62, *range(200, 250), *range(520, 524), 783, 784, *range(852, 857)
_LOWEST_SCREEN = 0.5  # m; a thermometer below it measures the grass
_BAD_OCCULTATION = 0b1001_1100_0000_0000  # not nominal: as a whole, or in its phase, bending or refractivity
_STANDARD_GRAVITY = 9.80665


def read(request: Request, content: Content) -> Observations:
    messages = all_messages(request.path, content)
    found = [entry for entry in messages if entry.subsets and entry.category != TABLES]
    share = found[slice(*(nominal_cut(found, request.part + side, request.parts) for side in (0, 1)))]
    if not share:
        return Observations.build(0)
    done = occultations(content, messages, share)
    decoded = [
        (done.get(entry.start) or decode(content, entry, _WANTED)) if entry.category in _CATEGORIES else None
        for entry in share
    ]
    if failed := [entry.start for entry, values in zip(share, decoded) if not values and entry.category in _CATEGORIES]:
        cause = "they need tables that ecCodes lacks, or are damaged"
        log.warning(
            "%s: %d of its messages, from byte %d, are not used: %s", request.path, len(failed), failed[0], cause
        )
    kind = [_kind(message.category, values) for message, values in zip(share, decoded)]
    elements = _elements(share, decoded, kind)
    reports = _reports(elements, share, decoded, kind)
    return _tabulate(elements, reports, ErrorTable.load(request.error_table))


def _kind(category: int, values: Decoded | None) -> str:
    if values is None:
        return "other"

    def has(*names: str) -> bool:
        return any(not values.template.isdisjoint(_QUANTITIES[name]) for name in names)

    if category == _LAND and _PATH_DELAY not in values.template:
        return "metar" if _ICAO_NAME in values.template else "synop"
    if category == _SEA:
        return "buoy" if has("buoy") else "ships"
    if category == _SOUNDING and has("speed", "u", "temperature") and (values.turn >= 0).any():
        return "profiler" if _VERTICAL_WIND in values.template else "sound" if has("temperature") else "pilot"
    if category == _SATELLITE_SOUNDING and has("refractivity"):
        return "gpsref"
    if category == _SATELLITE_WIND and has("speed") and has("pressure"):
        return "geoamv"
    return "airep" if category == _AIRCRAFT else "other"


def _turns(values: Decoded, kind: str) -> Array:
    """For each value, its level within its report. Most kinds have one level, which has all the values."""
    winds = values.turn[np.isin(values.descriptor, _QUANTITIES["speed"])]
    profile = kind in ("sound", "pilot", "profiler", "gpsref") or (kind == "airep" and (winds[:1] >= 0).any())
    return values.turn if profile else np.zeros_like(values.turn)


def _elements(share: Sequence[Message], decoded: Sequence[Decoded | None], kinds: Sequence[str]) -> Elements:
    starts = np.cumsum([0, *(message.subsets for message in share)])
    parts = [(np.empty(0, np.int8), np.empty(0), np.empty(0, int), np.empty(0, int))]
    for start, values, kind in zip(starts, decoded, kinds):
        if values:
            parts.append((_NAME_OF[values.descriptor], values.value, start + values.subset, _turns(values, kind)))
    name, value, report, turn = (np.concatenate(column) for column in zip(*parts))
    levels = np.ones(starts[-1], np.int64)
    np.maximum.at(levels, report, turn + 1)
    level = np.where(turn >= 0, (np.cumsum(levels) - levels)[report] + turn, -1)
    return _without_grass(Elements(_NAMES, name, value, report, level, levels))


def _without_grass(elements: Elements) -> Elements:
    """A sensor's height holds for the values that follow it."""
    heights, temperatures = elements.named("sensor height"), elements.named("temperature")
    latest = np.append(0, heights)[np.searchsorted(heights, temperatures)]
    stated = np.isin(latest, heights) & (elements.report[latest] == elements.report[temperatures])
    name = elements.name.copy()
    name[temperatures[stated & (elements.value[latest] < _LOWEST_SCREEN)]] = -1
    return replace(elements, name=name)


def _reports(
    elements: Elements, share: Sequence[Message], decoded: Sequence[Decoded | None], kinds: Sequence[str]
) -> Reports:
    of = elements.of_reports
    kind = np.repeat(np.array([KINDS.code(name) for name in kinds], np.int16), [entry.subsets for entry in share])
    kind[are(kind, "geoamv") & np.isin(of("satellite"), _POLAR)] = KINDS.code("polaramv")
    texts = [values.station if values else np.zeros(entry.subsets, "S1") for entry, values in zip(share, decoded)]
    occultation = np.where(are(kind, "gpsref"), 100 * of("satellite") + of("transmitter"), np.nan)
    number = either(either(1000 * of("block") + of("number"), of("buoy")), either(occultation, of("satellite")))
    digits = np.char.zfill(np.nan_to_num(number).astype(np.int64).astype("S9"), 5)
    station = np.where(np.isnan(number), np.concatenate(texts), digits)
    time = calendar_times(of("year"), of("month"), of("day"), of("hour"), np.nan_to_num(of("minute")))
    time = np.where(are(kind, "other"), either(time, header_times(share)), time) + seconds(np.nan_to_num(of("second")))
    elevation = np.where(are(kind, "ships", "buoy"), np.nan_to_num(of("ground")), of("ground", "barometer"))
    return Reports(kind, station, time, of("latitude"), of("longitude"), elevation, elements.levels)


def _tabulate(elements: Elements, reports: Reports, table: ErrorTable) -> Observations:
    of, (owner, _) = elements.of_levels, ragged_range(reports.levels)
    kind = reports.kind[owner]
    latitude, longitude = _places(elements, reports, owner)
    pressure, height = _positions(elements, kind, reports.elevation[owner], latitude)
    measured = _measured(elements, table, kind, pressure, height)
    refractivity = of("refractivity")
    flags = np.nan_to_num(elements.of_reports("occultation flags")).astype(np.int64)
    nominal = ~(elements.of_reports("confidence") < 100) & (flags & _BAD_OCCULTATION == 0)
    measured["ref"] = marked(refractivity, refractivity_error(refractivity, height, latitude), nominal[owner])

    # Repeats that are no levels, such as those of wind shear, can outnumber the levels.
    kept = np.any([~np.isnan(measured[name].value) for name in ("u", "t", "ref")], axis=0) | (
        reports.levels[owner] == 1
    )
    kept |= are(kind, "sound") & (height == reports.elevation[owner])
    time = reports.time[owner] + seconds(np.where(are(kind, "sound", "pilot"), of("delay"), np.nan))
    return tabulate(
        replace(reports, levels=np.bincount(owner[kept], minlength=len(reports.kind))),
        pressure[kept],
        height[kept],
        {name: quantity[kept] for name, quantity in measured.items()},
        latitude=latitude[kept],
        longitude=longitude[kept],
        time=time[kept],
    )


def _places(elements: Elements, reports: Reports, owner: Array) -> tuple[Array, Array]:
    """An occultation lists places with its bending angles. They serve if those are as many as the refractivities."""

    def count(name: str) -> Array:
        entries = elements.named(name)
        return np.bincount(elements.report[entries[elements.level[entries] >= 0]], minlength=len(reports.kind))

    own = (~are(reports.kind, "gpsref") | (count("latitude") == count("altitude")))[owner]

    def place(name: str, start: Array, drift: str) -> Array:
        drifted = start[owner] + np.nan_to_num(elements.of_levels(drift))
        return either(np.where(own, elements.of_levels(name), np.nan), drifted)

    return place("latitude", reports.latitude, "drift north"), place("longitude", reports.longitude, "drift east")


def _positions(elements: Elements, kind: Array, elevation: Array, latitude: Array) -> tuple[Array, Array]:
    """Pressure and height."""
    of = elements.of_levels
    pressure = of("pressure")
    height = either(of("geopotential height"), either(of("geopotential") / _STANDARD_GRAVITY, of("altitude")))
    # The first bit of either flag marks the ground, whose geopotential is often rounded.
    grounded = (of("short significance") >= 2**6) | (of("long significance") >= 2**17)
    height = np.where(grounded, either(elevation, height), height)

    # An aircraft's altitude is its pressure, on the scale of the standard atmosphere.
    flying, level = are(kind, "airep"), of("flight level", "altitude")
    pressure = np.where(flying, either(pressure, standard_pressure(level)), pressure)
    height = np.where(flying, level, height)

    # At sea the pressure at sea level is as good as measured.
    surface, station = at_surface(kind), of("station pressure")
    reduced = are(kind, "ships", "buoy") & np.isnan(station) & (elevation == 0)
    barometer = np.where(np.isnan(station), elevation, either(of("barometer"), elevation))
    pressure = np.where(surface, np.where(reduced, of("sea-level pressure"), station), pressure)
    height = np.where(surface, barometer, height)

    occulted = are(kind, "gpsref")
    return np.where(occulted, np.nan, pressure), np.where(
        occulted, geopotential_height(of("altitude"), latitude), height
    )


def _measured(
    elements: Elements, table: ErrorTable, kind: Array, pressure: Array, height: Array
) -> dict[str, Measured]:
    of = elements.of_levels

    def quantity(variable: str, value: Array, accepted: Array | bool = True) -> Measured:
        return marked(value, table.errors(variable, kind, pressure, height), accepted)

    level_flight = of("roll") != 1
    speed, direction = of("speed"), of("direction")
    # North is 360; 0 stands for a calm, or with a speed for a direction that varies.
    varies = at_surface(kind) & (direction == 0) & (speed > 0)
    wind = quantity("speed", np.where(varies, np.nan, speed), level_flight)
    polar = wind_components(wind, replace(wind, value=np.where(speed == 0, 0.0, direction)))
    u, v = (part.where(~np.isnan(part.value), quantity("speed", of(name))) for part, name in zip(polar, "uv"))

    t = quantity("t", of("temperature"))
    relative = quantity("rh", of("relative humidity"))
    ratio = of("mixing ratio")
    direct = either(ratio / (1 + ratio), dew_point_humidity(of("dew point"), t.value, pressure))
    q = marked(direct, humidity_error(direct, relative.error, t, pressure))
    q = q.where(~np.isnan(direct), humidity(relative, t, pressure))
    return paired(u, v) | {"t": t, "p": quantity("p", pressure), "q": q}
