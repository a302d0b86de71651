"""Templates and faults that the real samples lack, in messages that ecCodes writes."""

import eccodes
import numpy as np
import pytest

from mpida.errors import InputError
from mpida.observations.table import Flag
from tests.io.binary_samples import at, kinds, read_bytes

PLACE = [301011, 301012, 301021]


def encoded(category, descriptors, values, subsets=1, repeats=(), long_repeats=(), compressed=False):
    handle = eccodes.codes_bufr_new_from_samples("BUFR4")
    for key, value in ("dataCategory", category), ("numberOfSubsets", subsets), ("compressedData", int(compressed)):
        eccodes.codes_set(handle, key, value)
    for word, counts in ("", repeats), ("Extended", long_repeats):
        if counts:
            eccodes.codes_set_array(handle, f"input{word}DelayedDescriptorReplicationFactor", counts)
    eccodes.codes_set_array(handle, "unexpandedDescriptors", descriptors)
    place = {"year": 2024, "month": 2, "day": 29, "hour": 23, "minute": 30, "latitude": 50.0, "longitude": 10.0}
    for key, value in ({key: [value] * subsets for key, value in place.items()} | values).items():
        (eccodes.codes_set_array if isinstance(value, list) else eccodes.codes_set)(handle, key, value)
    eccodes.codes_set(handle, "pack", 1)
    content = eccodes.codes_get_message(handle)
    eccodes.codes_release(handle)
    return content


def buoy(**values):
    return encoded(1, [1005, *PLACE, 11001, 11002], {"buoyOrPlatformIdentifier": 62001} | values)


def test_a_sounding_drifts(tmp_path):
    levels = {
        "pressure": [100000.0, 50000.0],
        "extendedVerticalSoundingSignificance": [2**17, 2**16],
        "airTemperature": [280.0, 250.0],
        "timePeriod": [0, 2400],
        "latitudeDisplacement": [0.0, 0.25],
        "longitudeDisplacement": [0.0, -0.5],
    }
    station = {"blockNumber": 6, "stationNumber": 260, "heightOfStationGroundAboveMeanSeaLevel": 4.0}
    table = read_bytes(tmp_path, encoded(2, [309052], station | levels, repeats=[0], long_repeats=[2]))
    top = at(table, "06260", "sound")
    assert (top["t"], top["latitude"], top["longitude"], top["time"]) == (250, 50.25, 9.5, "2024-03-01T00:10:00")
    assert at(table, "06260", "sonde_sfc")["p"] == 100000


def test_subsets_with_different_numbers_of_levels(tmp_path):
    values = {"pressure": [9e4, 8e4, 7e4], "windDirection": [270] * 3, "windSpeed": [1.0, 2.0, 3.0]}
    content = encoded(2, [*PLACE, 103000, 31001, 7004, 11001, 11002], values, subsets=2, repeats=[1, 2])
    table = read_bytes(tmp_path, content)
    u = table[table.of_variable("u")]
    assert kinds(table) == ["pilot", "pilot"]
    assert (u.report.tolist(), u.level.tolist(), u.value.tolist()) == ([0, 1, 1], [1, 1, 2], [1, 2, 3])


def test_the_satellite_tells_polar_winds_from_geostationary(tmp_path):
    values = {"satelliteIdentifier": [57, 784], "pressure": 5e4, "windDirection": 90, "windSpeed": 5.0}
    content = encoded(5, [1007, *PLACE, 7004, 11001, 11002], values, subsets=2, compressed=True)
    assert kinds(read_bytes(tmp_path, content)) == ["geoamv", "polaramv"]


def test_the_temperature_of_the_grass_is_passed_over(tmp_path):
    values = {"heightOfSensorAboveLocalGroundOrDeckOfMarinePlatform": [0.05, 2.0], "airTemperature": [300.0, 290.0]}
    assert read_bytes(tmp_path, encoded(0, [*PLACE, 7032, 12101, 7032, 12101], values)).value.tolist() == [290]


@pytest.mark.parametrize(("direction", "speed", "v"), [(360, 2.0, -2), (0, 0.0, 0), (0, 2.0, np.nan)])
def test_north_calm_and_variable_winds(tmp_path, direction, speed, v):
    found = at(read_bytes(tmp_path, buoy(windDirection=direction, windSpeed=speed)), "62001", "buoy")
    assert found.get("v", np.nan) == pytest.approx(v, nan_ok=True)


def test_unknown_messages_are_counted_as_unsupported(tmp_path, caplog):
    local = buoy().replace(b"\x0b\x01\x0b\x02", b"\x3e\xfa\x0b\x02")
    table = read_bytes(tmp_path, encoded(31, PLACE, {}, subsets=2) + local)
    assert (kinds(table), set(table.flag.tolist())) == (3 * ["other"], {Flag.UNSUPPORTED})
    assert "1 of its messages" in caplog.text


@pytest.mark.parametrize(
    "descriptors", [b"\x01\x0f\x01\x0f", b"\x41\x67\x4b\x1f", b"\x96\x00\x21\x07"], ids=["texts", "repeats", "bitmap"]
)
def test_descriptors_that_do_not_fit_are_refused(tmp_path, descriptors):
    content = buoy().replace(b"\x0b\x01\x0b\x02", descriptors)
    with pytest.raises(InputError, match="message at byte 0 is damaged"):
        read_bytes(tmp_path, content)


def test_a_bulletin_with_no_message_is_cut_short(tmp_path):
    heading = b"\x01\r\r\n001\r\r\nIOBX01 EGRR 292330\r\r\n"
    with pytest.raises(InputError, match="cut short"):
        read_bytes(tmp_path, heading + buoy() + b"\r\r\n\x03" + heading)
