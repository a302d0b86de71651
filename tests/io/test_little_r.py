import re

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from mpida.errors import InputError
from mpida.io.obs import format_name
from tests.io.little_r_samples import line, record
from tests.io.obs_samples import M, as_saved, in_parts, outline, same_tables, thousandths

SAMPLE = record(
    "FM-12 SYNOP",
    line(p=100000, t=293.15, dew_point=283.15, speed=10, direction=90),
    station="Tomé",
    name="São Tomé",
    lon=-72.787,
) + record("FM-35 TEMP", line(p=100000, height=5, t=290), line(p=50000, u=3, v=-4, t=250, rh=50), station="T1")
AS_SAVED = as_saved(SAMPLE) | {
    "padded by bytes": SAMPLE.replace("Tomé ", "Tomé").replace("São Tomé ", "São Tomé"),
    "longitude to 360": SAMPLE.replace("-72.787", "287.213"),
    "date to the left": SAMPLE.replace("      20080205120102", "20080205120102      "),
    "other missing code": SAMPLE.replace("-888888.00000", " 999999.00000"),
    "wrong counts": SAMPLE.replace("      2      0      0", "     77      0      0"),
}


def values(table):
    return {row[3]: (round(value, 3), row[4]) for row, value in zip(outline(table), table.value.tolist())}


def test_rows_of_a_small_file(read):
    table = read(SAMPLE)
    assert [row[:4] for row in outline(table[table.used])] == [
        *((0, 1, "synop", name) for name in "uvtpq"),
        *((1, 1, "sound", name) for name in "uvtq"),
        *((2, 1, "sonde_sfc", name) for name in "tp"),
    ]
    # The vapour pressure at a dew point of 10 C is 12.27 hPa.
    np.testing.assert_allclose(table.value[:8], [-10, 0, 293.15, 1e5, 0.622 * 1227 / 99536, 3, -4, 250], atol=5e-6)
    np.testing.assert_allclose(table.error[[0, 2, 3, 5, 7]], [1.1, 2, 100, 2.3, 1])
    assert (table.station[0].decode(), table.time[0]) == ("Tomé", np.datetime64("2008-02-05T12:01:02"))
    assert (table.longitude[0], table.height[0]) == (-72.787, 5)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (record("FM-97 AIREP", line(p=3e4, t=(230, 65536))), {"t": (230, "PROVIDER")}),
        (record("FM-97 AIREP", line(p=3e4, t=(230, -1))), {"t": (230, "PROVIDER")}),
        (record("FM-97 AIREP", line(p=3e4, t=(230, 128))), {"t": (230, "USED")}),
        (record("FM-97 AIREP", line(p=3e4, t=230), discard="T"), {"t": (230, "PROVIDER")}),
        (record("FM-12 SYNOP", line(p=101301), psfc=95000), {"p": (95000, "USED")}),
        (record("FM-15 METAR", line(t=280), psfc=102000), {"t": (280, "USED")}),
        (record("FM-18 BUOY", slp=100500, elevation=M), {"p": (100500, "USED")}),
        (record("FM-13 SHIP", line(t=280), slp=100500, elevation=M, lat=47, lon=273), {"t": (280, "USED")}),
        (record("FM-111 GPSPW", water=(2.5, 15)), {"tpw": (25, "USED")}),
        (record("FM-114 GPSZD", line(), water=240), {"ztd": (2.4, "USED")}),
    ],
    ids=lambda given: given[120:131] if isinstance(given, str) else "",
)
def test_values_and_flags(read, text, expected):
    assert values(read(text)) == expected


def test_errors_are_those_that_obsproc_gives(read):
    """The figures are what obsproc 4.7.1 wrote for such reports."""
    wind = {"speed": 8, "direction": 200}
    table = read(
        record("FM-135 TCBOG", line(p=85000, t=285, dew_point=1.7, u=2.2, **wind), slp=99000, psfc=150)
        + record("FM-111 GPSPW", water=(2.5, 15))
        + record("FM-86 SATEM", line(p=5e4, thickness=5600), line(p=7e4, thickness=3000), reference=1e5)
        + record("FM-116 GPSRF", line(height=4000, dew_point=190, u=40, v=-101))
        + record("FM-281 Quikscat", line(**wind), elevation=M)
        + record("FM-97 AIREP", line(height=10000, t=225))
    )
    expected = [150, 2.2, 2.2, 1.7, 1.5, np.hypot(10, 20), np.hypot(20, 25), 2.93, 2.5, 2.5, 1]
    np.testing.assert_allclose(table.error, expected, atol=0.005)
    assert (table.value[6], table.longitude[7], table.height[8]) == (2600, -101, 10)
    assert table.pressure[-1] == pytest.approx(26436, abs=1)


def test_platforms(read):
    platforms = "FM-32 PROFILER", "AWS SURFACE", "FM-88 MODIS", "FM-88 SATOB", "LIDAR"
    table = read("".join(record(platform, line(height=10)) for platform in platforms))
    assert [row[2] for row in outline(table)] == ["profiler", "metar", "polaramv", "geoamv", "other"]


@pytest.mark.parametrize("name", AS_SAVED)
def test_files_as_people_save_them(read, name):
    same_tables(read(AS_SAVED[name], parts=3), read(SAMPLE))


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("250.00000", "25O.00000", "line 7: expected a number with a decimal point in columns 41 to 53"),
        ("20080205120102", "20080230120102", "line 1: expected a date such as 20050716000000"),
        ("      1      0      0\n", "", "line 4: expected a report's last line"),
        (line(p=-777777, height=-777777) + "      1", "      1", "line 3: expected a number"),
    ],
)
def test_faults_are_named_with_their_line(read, old, new, message):
    with pytest.raises(InputError, match=re.escape(message)):
        read(SAMPLE.replace(old, new), parts=2)


def test_a_file_cut_within_a_report_is_refused(read):
    whole = SAMPLE.encode()
    between = whole.index(b"      1      0      0\n") + 21
    for size in range(1, len(whole) - 1, 7):
        if not whole[between:size].isspace() and size != between:
            with pytest.raises(InputError):
                read(whole[:size], 1 + size % 2)


LEVELS = st.lists(st.tuples(thousandths(1, 110000), thousandths(100, 330)), min_size=1, max_size=6)


@given(st.lists(st.tuples(st.text("AZ9é北", max_size=9), thousandths(-90, 90), LEVELS), min_size=1), st.integers(1, 6))
def test_round_trip(read, flights, parts):
    texts = (record("FM-42", *(line(p=p, t=t) for p, t in levels), station=s, lat=y) for s, y, levels in flights)
    table = read("".join(texts), parts)
    expected = [(n, s.encode(), y, *level) for n, (s, y, levels) in enumerate(flights) for level in levels]
    assert list(zip(table.report, table.station, table.latitude, table.pressure, table.value)) == expected


def test_a_real_file_against_its_text(cases):
    path = cases / "formats/obs/obs_littler.dat"
    levels = [(float(text[:13]), float(text[40:53])) for text in path.read_text().splitlines() if len(text) == 200]
    table = in_parts(path, 3)
    t, ground = table[table.of_variable("t")], table[table.report == 1]
    assert format_name(path) == "LITTLE_R"
    assert sorted(zip(t.pressure, t.value)) == sorted(level for level in levels if min(level) > 0)
    np.testing.assert_allclose(ground.value[:4], [-5.734, 4.015, 301.95, 101700], atol=1e-3)  # 7 m/s from 125 degrees
    assert (
        table[table.of_variable("u") & ~table.used].pressure.size == 5
    )  # each sounding ends with a wind of 700 m/s or so
