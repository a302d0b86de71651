"""From LITTLE_R's values and marks to observations with errors: the part of obsproc's work that an analysis needs."""

from dataclasses import dataclass, replace

import numpy as np

from mpida.arrays import Array, ragged_range
from mpida.grid.thermodynamics import saturation_humidity
from mpida.io.obs.code_forms import among
from mpida.io.obs.error_table import ErrorTable, refractivity_error, standard_pressure
from mpida.io.obs.obsproc_values import WHOLE_COLUMN, Quantities, padded, to_table
from mpida.io.obs.rows import Measured, Reports, humidity, speed_and_direction
from mpida.observations.catalogue import VARIABLES
from mpida.observations.table import Flag, Observations

HEADER_VALUES = (
    *("slp", "reference", "ground_t", "sst", "psfc", "rain", "t_max", "t_min", "t_night", "p_3h", "p_24h"),
    *("cloud", "ceiling", "water"),
)
_LEVEL_VALUES = "p", "height", "t", "dew_point", "speed", "direction", "u", "v", "rh", "thickness"

_AT_SEA = "ships", "buoy"
_STATIONS = "synop", "metar", *_AT_SEA
_REJECTING_MARK = 30000  # OBSGRID's marks from here up are failed checks, and WRF's nudging rejects them too
_NO_PRESSURE = 101301.0  # Pa; NCAR's decoders put it where a station reports none
_FLIGHT_LEVELS = 3000.0  # m, above which an aircraft's height is a pressure altitude

Values = dict[str, Measured]


@dataclass(frozen=True)
class Source:
    """What the headers say of the reports as a whole."""

    discarded: Array
    states_errors: Array  # a cyclone bogus, whose errors stand in the columns of quantities that it lacks


def with_errors(reports: Reports, source: Source, ground: Array, levels: Array, table: ErrorTable) -> Observations:
    """`ground` and `levels` have rows of values and marks in turn, with an entry a report and a level."""
    reports, levels = padded(_at_sea_level(reports), levels, "bogus", *WHOLE_COLUMN, *_STATIONS)
    owner, _ = ragged_range(reports.levels)
    kind, discarded = reports.kind[owner], source.discarded[owner]
    if (retrieval := among(kind, "satem")).any():  # layers lie between neighbours
        levels = levels[:, np.lexsort((np.where(retrieval, -levels[0], 0), owner))]
    values = _named(_LEVEL_VALUES, levels, discarded)
    for name in "slp", "reference", "psfc", "cloud", "water":
        row = 2 * HEADER_VALUES.index(name)
        values |= _named((name,), ground[row : row + 2, owner], discarded)
    values["water"] = _water(values["water"], ground[-1, owner], discarded)
    values["p"], height = _place(values, kind, reports.elevation[owner])

    # An occultation has each level's tangent point in the columns of u and v.
    north, east = (np.where(among(kind, "gpsref"), values[name].value, np.nan) for name in "uv")
    latitude = np.where(np.isnan(north), reports.latitude[owner], north)
    found = _quantities(values, kind, height, latitude, source.states_errors[owner], table)
    return to_table(reports, found, north, east)


def _at_sea_level(reports: Reports) -> Reports:
    """Ships and buoys that state no elevation are at sea, but for those around the Great Lakes."""
    east = reports.longitude % 360
    lakes = (reports.latitude >= 41) & (reports.latitude <= 50) & (east >= 265) & (east <= 285)
    at_sea = among(reports.kind, *_AT_SEA) & np.isnan(reports.elevation) & ~lakes
    return replace(reports, elevation=np.where(at_sea, 0.0, reports.elevation))


def _flags(rejected: Array) -> Array:
    return np.where(rejected, np.int8(Flag.PROVIDER), np.int8(Flag.USED))


def _named(names: tuple[str, ...], rows: Array, discarded: Array) -> Values:
    unknown = np.full(len(discarded), np.nan)
    return {
        name: Measured(value, unknown, _flags(discarded | (mark < 0) | (mark >= _REJECTING_MARK)))
        for name, value, mark in zip(names, rows[::2], rows[1::2], strict=True)
    }


def _water(water: Measured, mark: Array, discarded: Array) -> Measured:
    """Its mark is its error, in hundredths of a centimetre."""
    value = np.where(water.value > 0, water.value, np.nan)
    return Measured(value, np.where(mark > 0, mark / 100, np.nan), _flags(discarded))


def _known_or(first: Measured, second: Measured, allowed: Array | bool = True) -> Measured:
    return second.where(np.isnan(first.value) & allowed, first)


def _place(values: Values, kind: Array, elevation: Array) -> tuple[Measured, Array]:
    """Pressure and height. One that is rejected must not place a level, but a station's pressure is a value too."""
    station, at_sea, p = among(kind, *_STATIONS), among(kind, *_AT_SEA), values["p"]
    height = np.where(values["height"].flag == Flag.USED, values["height"].value, np.nan)
    height = np.where(at_sea | (station & np.isnan(height)), elevation, height)
    height = np.where(among(kind, "qscat"), np.where(elevation >= 0, elevation, 10.0), height)

    useless = np.where(station, p.value == _NO_PRESSURE, p.flag != Flag.USED) | (p.value <= 0)
    p = replace(p, value=np.where(useless, np.nan, p.value))
    # In a METAR's header the surface pressure is often the altimeter setting.
    p = _known_or(p, values["psfc"], station & ~among(kind, "metar"))
    p = values["slp"].where(at_sea & (elevation == 0) & ~np.isnan(values["slp"].value), p)
    altitude = replace(values["height"], value=standard_pressure(height))
    return _known_or(p, altitude, among(kind, "airep") & (height > _FLIGHT_LEVELS)), height


def _wind(values: Values) -> tuple[Measured, Measured]:
    """Speed and direction, from the components where either is missing."""
    absent = np.isnan(values["speed"].value + values["direction"].value)
    speed, direction = speed_and_direction(values["u"], values["v"])
    return speed.where(absent, values["speed"]), direction.where(absent, values["direction"])


def _relative_humidity(values: Values, stated: Array) -> Measured:
    """From a dew point it is the ratio of specific humidities, which is how `humidity` takes it."""
    t, dew_point = values["t"], values["dew_point"]
    lowest, highest = VARIABLES["t"].limits
    vapour, saturated = (
        saturation_humidity(np.where((x >= lowest) & (x <= highest), x, np.nan), values["p"].value)
        for x in (dew_point.value, t.value)
    )
    return _known_or(values["rh"], replace(dew_point, value=100 * vapour / saturated), ~stated)


def _quantities(
    values: Values, kind: Array, height: Array, latitude: Array, stated: Array, table: ErrorTable
) -> Quantities:
    p, retrieval = values["p"].value, among(kind, "satem")

    def errors(variable: str, column: str = "") -> Array:
        usual = table.errors(variable, kind, p, height)
        return np.where(stated & (values[column].value > 0), values[column].value, usual) if column else usual

    speed, direction = _wind(values)
    t = replace(values["t"], error=errors("t", "dew_point"))
    relative = replace(_relative_humidity(values, stated), error=errors("rh", "thickness"))
    above_reference = replace(values["thickness"], error=errors("thickness"))
    cloud = replace(values["cloud"], error=table.errors("thickness", kind, values["reference"].value, height))
    water, (tpw, ztd) = values["water"], (errors(name) * VARIABLES[name].listed_scale for name in ("tpw", "ztd"))
    water_error = np.where(np.isnan(water.error), np.where(among(kind, "gpsztd"), ztd, tpw), water.error)
    return Quantities(
        pressure=replace(values["p"], error=errors("p")),
        height=height,
        speed=replace(speed, error=errors("speed", "u")),
        direction=replace(direction, error=errors("direction")),
        temperature=above_reference.where(retrieval, t),
        humidity=humidity(relative, t, p),
        refractivity=replace(
            values["dew_point"], error=refractivity_error(values["dew_point"].value, height, latitude)
        ),
        sea_level=values["reference"].where(retrieval, replace(values["slp"], error=errors("slp", "psfc"))),
        water=cloud.where(retrieval, replace(water, error=water_error)),
    )
