import numpy as np
import pytest

from mpida.errors import InputError
from mpida.io.obs import bufr_messages, read_observations
from mpida.observations.table import Flag
from tests.io.binary_samples import assert_same, at, in_parts, kinds, message, read_bytes, subset, tables

MASS = subset(120, {"POB": 850, "T": [(10, 1)]}, {"POB": 500, "T": [(-20, 1)]})
WIND = subset(220, {"POB": 700, "UOB": 1, "VOB": 2}, {"POB": 500, "UOB": 3, "VOB": 4})
FILE = tables() + message(MASS, WIND)


def aircraft(folder, level, **options):
    return read_bytes(folder, tables() + message(subset(130, {"POB": 700} | level, dump=41)), **options)


def record(content):
    return len(content).to_bytes(4) + content + len(content).to_bytes(4)


def test_mass_and_wind_become_one_report(tmp_path):
    table = read_bytes(tmp_path, FILE)
    assert kinds(table) == ["sound", "sonde_sfc"]
    assert [at(table, "A", "sound", level)["pressure"] for level in (1, 2, 3)] == [85000, 70000, 50000]
    top = at(table, "A", "sound", 3)
    assert (top["u"], top["t"], top["longitude"], top["time"]) == (3, pytest.approx(253.15), -80, "2020-11-01T11:30:00")


@pytest.mark.parametrize("parts", [2, 3, 9])
def test_no_share_ends_between_mass_and_wind(tmp_path, parts):
    other = subset(221, {"POB": 700, "UOB": 1, "VOB": 2}, station="B")
    table = read_bytes(tmp_path, 2 * (tables() + message(other, MASS) + message(WIND) + message(other)))
    assert kinds(table) == 2 * ["pilot", "sound", "sonde_sfc", "pilot"]
    assert_same(in_parts(tmp_path / "file", parts), table)


@pytest.mark.parametrize(
    ("events", "celsius"),
    [
        ([(21.8, 8), (20, 1)], 20),
        ([(21.8, 10), (21.8, 8), (20, 1)], 20),
        ([(21.8, 8)], 294.95 / 1.0061 - 273.15),
        ([(20, 15), (20, 1)], 20),  # a later program, with no step to virtual temperature before it
        ([(20, None)], 20),
    ],
)
def test_only_a_virtual_temperature_is_made_sensible(tmp_path, events, celsius):
    assert at(aircraft(tmp_path, {"T": events, "QOB": 10000}), "A", "airep")["t"] == pytest.approx(273.15 + celsius)


@pytest.mark.parametrize(("worst", "flags"), [(3, [Flag.PROVIDER, Flag.COMPANION]), (9, [Flag.USED, Flag.USED])])
def test_quality_marks(tmp_path, worst, flags):
    assert aircraft(tmp_path, {"T": [(0, 1)], "TQM": 9, "QOB": 1000}, max_quality_mark=worst).flag.tolist() == flags


def test_errors_are_the_files_own_where_it_has_them(tmp_path):
    table = aircraft(tmp_path, {"T": [(0, 1)], "TOE": 7.5, "UOB": 1, "VOB": 1})
    assert table.error.tolist() == [10, 10, 7.5]


def test_precipitable_water_and_unknown_types(tmp_path):
    water, radar = subset(153, {"PWO": 31.5}, dump=74), subset(224, {"UOB": 1, "VOB": 1}, station="B", dump=72)
    table = read_bytes(tmp_path, tables() + message(water, radar))
    assert kinds(table) == ["gpspw", "other"]
    assert (table.value[0], table.flag.tolist()) == (31.5, [Flag.USED, Flag.UNSUPPORTED])


def test_record_markers_change_nothing(tmp_path):
    assert_same(read_bytes(tmp_path, record(tables()) + record(message(MASS, WIND))), read_bytes(tmp_path, FILE))


@pytest.mark.parametrize("wrap", [bytes, record])
def test_every_cut_within_a_message_is_refused(tmp_path, wrap):
    start, last = wrap(tables()), wrap(message(MASS, WIND))
    for size in range(1, len(last)):
        with pytest.raises(InputError, match="cut short"):
            read_bytes(tmp_path, start + last[:size])


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (FILE[:-1] + b"8", "does not end with 7777"),
        (FILE + b"X" + message(MASS)[1:], "belong to no BUFR message"),
        (tables() + message(MASS, b"\1" + WIND[1:]), "report 2 does not fit"),
        (tables() + message(MASS + WIND), "does not fit"),
        (tables(["348003"]) + message(MASS), "endless"),
        (tables(["012345"]) + message(MASS), "012345"),
        (FILE.replace(b"+1  ", b"+x  "), "tables cannot be read"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_damage_is_named(tmp_path, content, cause):
    with pytest.raises(InputError, match=f"file: .*{cause}"):
        read_bytes(tmp_path, content)


@pytest.mark.parametrize("limit", ["SIZE_LIMIT", "REPORT_LIMIT"])
def test_limits(tmp_path, monkeypatch, limit):
    monkeypatch.setattr(bufr_messages, limit, 2)
    with pytest.raises(InputError, match="the limit of"):
        read_bytes(tmp_path, FILE)


def test_ships_with_no_program_code_report_sensible_temperatures(cases):
    """Many ships report whole degrees. Values that had been made virtual would be whole one time in ten."""
    table = read_observations(cases / "formats" / "obs" / "prepqm89010112")
    celsius = table.value[table.of_kind("ships") & table.of_variable("t") & np.isfinite(table.sibling("q"))] - 273.15
    assert np.mean(np.abs(celsius - np.rint(celsius)) < 0.01) > 0.3
