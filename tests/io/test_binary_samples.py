"""Real files. The numbers are those of NCEP's BUFR library, of pybufrkit, and of the IODA files' raw datasets."""

import gzip
from functools import cache

import numpy as np
import pytest

from mpida.errors import InputError
from mpida.io.obs import format_name, read_observations
from mpida.observations.table import Flag
from tests.io.binary_samples import assert_same, at, in_parts, read_bytes

GLOBAL, SURFACE, SOUNDINGS = "prepqm89010112", "gdas.t12z.adpsfc.prepbufr", "nceplibs_IN_5.prepbufr"
OCCULTATIONS, SYNOP = "gnssro_kompsat5_20180415_00Z.bufr", "synop_dwd_20210516.bufr"
AIRCRAFT, SCATTEROMETER = "aircraft_mrar_compressed.bufr", "scatwind.20211211T210000Z.nc4"
MESONET = "msonet_singleob_airTemperature.nc4"


def wind(direction, speed):
    return {"u": -speed * np.sin(np.radians(direction)), "v": -speed * np.cos(np.radians(direction))}


def moist(dew_point, pressure):
    vapour = 611.2 * np.exp(17.67 * (dew_point - 273.15) / (dew_point - 29.65))
    return {"q": 0.622 * vapour / (pressure - 0.378 * vapour)}


# File, then station, kind, level and which of the station's reports, then what must be there.
SPOTS = [
    (GLOBAL, ("72201", "sound", 3), {"pressure": 1e5, "height": 164, "u": -3.8, "v": 3.2, "t": 296.25, "q": 0.013353}),
    (GLOBAL, ("72201", "synop"), {"u": -3.3, "v": 4.0, "t": 297.05, "p": 101860, "longitude": -81.75}),
    (GLOBAL, ("ABY", "metar", 1, 1), {"u": 4.3, "v": 5.1, "time": "1989-01-01T14:48:00"}),
    (GLOBAL, ("1677", "ships"), {"t": 297.95, "q": 0.013776, "u": -5.0}),
    (SURFACE, ("11918", "synop"), {"t": 280.15, "q": 0.005518, "u": 5.6, "p": 93930, "time": "2020-11-01T11:00:00"}),
    (SOUNDINGS, ("17607", "sonde_sfc"), {"t": 282.15, "u": 0.7, "v": -1.9, "p": 98500, "latitude": 35.15}),
    (SOUNDINGS, ("94461", "pilot", 10), {"pressure": 57730, "height": 4500, "u": -4.8, "longitude": 128.28}),
    ("temp.bufr", ("58968", "sonde_sfc"), {"p": 102000, "t": 290.2, "height": 9} | moist(288.0, 102000)),
    ("temp.bufr", ("58968", "sound", 2), {"t": 285.2, "height": 8220 / 9.80665} | wind(20, 1) | moist(283.4, 92500)),
    ("temp.bufr", ("89009", "sound"), {"latitude": -90}),
    ("pilo_91.bufr", ("72456", "pilot", 5, -1), {"height": 17650 / 9.80665, "longitude": -95.62} | wind(345, 4)),
    ("ship_13.bufr", ("45025", "ships"), {"p": 102700, "t": 279.6, "time": "2012-10-30T00:00:00"} | wind(30, 4)),
    (AIRCRAFT, ("M08f92c", "airep", 1, -1), {"t": 227.9, "pressure": 26664, "latitude": 39.8098} | wind(231, 31.9)),
    ("amv2_87.bufr", ("00056", "geoamv", 1, -1), {"pressure": 33630, "longitude": -43.24976} | wind(312, 13.4)),
    (SYNOP, ("10954", "synop"), {"p": 91970, "height": 756.7, "t": 286.55} | wind(240, 5) | moist(276.05, 91970)),
    # 10,520 m is 10,527 geopotential metres so near the pole.
    (OCCULTATIONS, ("82524", "gpsref", 41, -1), {"ref": 75.393, "height": 10527, "latitude": -76.2394}),
    (MESONET, ("LEMNT", "synop"), {"t": 307.05, "p": 100840, "longitude": -81.39, "time": "2022-05-26T18:46:12"}),
    (SCATTEROMETER, ("0037329A", "qscat"), {"u": 12.3, "v": 1.7, "height": 10, "time": "2021-12-11T22:30:17"}),
]
FILES = sorted({name for name, _, _ in SPOTS})
whole = cache(read_observations)


@pytest.fixture
def folder(cases):
    return cases / "formats" / "obs"


@pytest.mark.parametrize(("name", "where", "expected"), SPOTS)
def test_values_are_those_of_other_decoders(folder, name, where, expected):
    found = at(whole(folder / name), *where)
    for key, value in expected.items():
        tolerance = {"q": 1e-3, "pressure": 1e-4, "height": 1e-4}.get(key, 1e-6)  # these depend on constants
        assert found[key] == (value if key == "time" else pytest.approx(value, rel=tolerance)), key


@pytest.mark.parametrize(
    ("name", "variable", "count"),
    [
        *((GLOBAL, "u", 35332), (GLOBAL, "t", 31347), (GLOBAL, "q", 21605), (SURFACE, "t", 791), (SOUNDINGS, "v", 297)),
        *(("temp.bufr", "t", 18742), (SYNOP, "p", 204), (AIRCRAFT, "t", 186), (OCCULTATIONS, "ref", 6900)),
        (SCATTEROMETER, "u", 8413),
    ],
)
def test_no_value_is_lost(folder, name, variable, count):
    table = whole(folder / name)
    assert np.isfinite(table.value[table.of_variable(variable)]).sum() == count


def test_occultations_are_placed_by_height_and_flagged_when_not_nominal(folder):
    table = whole(folder / OCCULTATIONS)
    assert np.isnan(table.pressure).all()
    assert set(table.flag[np.isfinite(table.value)].tolist()) == {Flag.USED, Flag.PROVIDER}


@pytest.mark.parametrize("name", FILES)
def test_parts_make_up_the_whole(folder, name):
    assert_same(in_parts(folder / name, 3), whole(folder / name))


@pytest.mark.parametrize(("name", "form"), [(SURFACE, "PREPBUFR"), (AIRCRAFT, "WMO BUFR"), (MESONET, "IODA")])
def test_gzipped_files_read_alike(folder, tmp_path, name, form):
    assert_same(read_bytes(tmp_path, gzip.compress((folder / name).read_bytes())), whole(folder / name))
    assert format_name(tmp_path / "file") == form


@pytest.mark.parametrize("name", FILES)
def test_a_file_cut_short_is_refused(folder, tmp_path, name):
    with pytest.raises(InputError, match=r"file: .*cut short"):
        read_bytes(tmp_path, (folder / name).read_bytes()[:-40])


def test_eccodes_shares_a_process_with_the_other_libraries(folder, mpirun):
    script = (
        "import eccodes, h5py, netCDF4, pyproj, pathlib, sys; from mpi4py import MPI;"
        "from mpida.io.obs import read_observations as read;"
        "print(len(read(pathlib.Path(sys.argv[1]))), pyproj.CRS(4326).name)"
    )
    done = mpirun(1, "-c", script, folder / "ship_13.bufr")
    assert (done.returncode, done.stdout.strip()) == (0, "6 WGS 84"), done.stderr
