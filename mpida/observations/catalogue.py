"""The kinds of report and the variables they carry. Tables store their codes; files store their names."""

from dataclasses import dataclass
from typing import Generic, TypeVar


@dataclass(frozen=True)
class Variable:
    name: str
    unit: str
    ioda_name: str  # in feedback files
    limits: tuple[float, float]  # a value outside them is a gross error


@dataclass(frozen=True)
class Kind:
    name: str  # WRFDA's, as in gts_omb_oma
    description: str
    variables: tuple[str, ...]
    surface: bool = False  # measured at a station on the ground or at sea, whose altitude is `height`


Entry = TypeVar("Entry", Variable, Kind)


class Catalogue(Generic[Entry]):
    """Named entries, numbered in the order in which they were added."""

    def __init__(self, *entries: Entry) -> None:
        self.entries: list[Entry] = list(entries)

    @property
    def names(self) -> list[str]:
        return [entry.name for entry in self.entries]

    def code(self, name: str) -> int:
        return self.names.index(name)

    def __getitem__(self, key: int | str) -> Entry:
        return self.entries[self.code(key) if isinstance(key, str) else key]


VARIABLES = Catalogue(
    # Readers give u and v eastward and northward; placing a table on a grid turns them along its axes.
    Variable("u", "m/s", "xWind", (-200.0, 200.0)),
    Variable("v", "m/s", "yWind", (-200.0, 200.0)),
    Variable("t", "K", "airTemperature", (75.0, 350.0)),
    Variable("p", "Pa", "stationPressure", (1.0, 110000.0)),
    Variable("q", "kg/kg", "specificHumidity", (0.0, 0.06)),
)

_STATION = ("u", "v", "t", "p", "q")
_AIR = ("u", "v", "t", "q")
_WIND = ("u", "v")

KINDS = Catalogue(
    Kind("synop", "land station", _STATION, surface=True),
    Kind("metar", "aerodrome", _STATION, surface=True),
    Kind("ships", "ship", _STATION, surface=True),
    Kind("buoy", "buoy", _STATION, surface=True),
    Kind("sound", "radiosonde or dropsonde (TEMP)", _AIR),
    Kind("sonde_sfc", "a radiosonde's level at the ground", _STATION, surface=True),
    Kind("pilot", "pilot balloon", _WIND),
    Kind("profiler", "wind profiler", _WIND),
    Kind("airep", "aircraft (AIREP, AMDAR)", _AIR),
    Kind("geoamv", "wind from a geostationary satellite (SATOB)", _WIND),
    Kind("polaramv", "wind from a polar-orbiting satellite", _WIND),
    Kind("pseudo", "pseudo-observation, for testing B", _STATION),
    Kind("other", "a report for which there is no operator", _STATION),
)
