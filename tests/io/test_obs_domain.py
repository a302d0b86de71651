import numpy as np
import pytest

from mpida import InputError
from mpida.io.obs import read_observations
from mpida.io.obs.obs_domain_writer import write_obs_domain
from mpida.io.obs.obsproc_writer import write_obsproc
from mpida.observations.placement import on_grid
from mpida.observations.table import Flag, Observations
from mpida.settings.namelist.fdda import load_nudging
from tests import tiny


def level(*numbers):
    return " " + "".join(f"{number:11.3f} " for number in numbers) + "\n"


def sounding(wind_mark):
    header = (
        f" 20240115120000\n    46.0000   15.0000 \n  {'A1':43}{'NAME':43}\n  {'FM-35':36}    100.     T     F      2\n"
    )
    lower = level(85000, 0, 1500, 0, 270, 0, 10, wind_mark, 0, wind_mark, 50, 0)
    return header + lower + level(50000, 0, 5500, 0, 250, 32768, *[-888888] * 6)


def read(tmp_path, text):
    (tmp_path / "OBS_DOMAIN101").write_text(text)
    return read_observations(tmp_path / "OBS_DOMAIN101")


def test_winds_lie_along_the_grid_unless_marked_as_earth_relative(tmp_path):
    along, earth = (on_grid(read(tmp_path, sounding(mark)), tiny.GRID) for mark in (0, 129))
    assert along.value[:3].tolist() == [10, 0, 270]
    assert earth.value[1] == pytest.approx(10 * np.sin(0.7156 * np.radians(15)), abs=0.01)  # Lambert's cone factor
    assert along.flag[along.of_variable("t")].tolist() == [Flag.USED, Flag.PROVIDER]
    with pytest.raises(InputError, match="along a model's grid"):
        write_obsproc(tmp_path / "ob.ascii", read(tmp_path, sounding(0)))


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (sounding(0)[:-146], "line 4: expected 2 levels"),
        (sounding(0) + sounding(0)[:40], "line 7: .* cut short"),
        (sounding(0).replace("270.000", "27o.000"), "line 5"),
        (sounding(0).replace("20240115", "20241315"), "line 1: expected a date"),
    ],
)
def test_faults_are_named_by_line(tmp_path, text, cause):
    with pytest.raises(InputError, match=f"OBS_DOMAIN101: {cause}"):
        read(tmp_path, text)


def test_what_is_written_reads_back_in_any_number_of_shares(tmp_path):
    tiny.make(tmp_path)
    given, path = read_observations(tmp_path / "ob.ascii"), tmp_path / "OBS_DOMAIN101"
    write_obs_domain(path, given)
    for parts in (1, 3):
        found = Observations.concatenate([read_observations(path, part, parts) for part in range(parts)])
        np.testing.assert_array_equal(found.variable[found.used], given.variable[given.used])
        scale = np.where(given.of_variable("q"), 1e3, 1.0)[given.used]
        np.testing.assert_allclose(scale * found.value[found.used], scale * given.value[given.used], rtol=0, atol=1e-3)


def test_real_files(cases):
    aloft, ground = (read_observations(cases / f"formats/obs/OBS_DOMAIN_{name}") for name in ("rawinsonde", "surface"))
    assert aloft.value[aloft.of_variable("t")].tolist() == [284.95, 285.114, 284.75]
    assert ground.value[:4].tolist() == [-4.077, 2.194, 277.15, 90063.531]
    assert (ground.station[0], ground.time[0]) == (b"KIGM", np.datetime64("2012-02-07T08:48"))


FDDA = """&time_control run_hours = 12, history_interval = 180, 60 /
&fdda obs_nudge_opt = 1, 0, max_obs = 100, fdda_start = 30., fdda_end = 360., obs_nudge_wind = 1, obs_coef_wind = 6.E-4,
 obs_nudge_temp = 0, obs_coef_temp = 6.E-4, obs_rinxy = 240., 180., obs_rinsig = 0.1, obs_twindo = 0.5,
 obs_idynin = 1, obs_dtramp = -40. /
"""


def test_fdda_options_keep_their_units_and_meanings(tmp_path):
    path = tmp_path / "namelist.input"
    path.write_text(FDDA)
    found = load_nudging(path)
    assert (found.delay, found.length, found.ramp, found.forecast) == (1800, 24000, 2400, 19200)
    assert (found.radius, found.depth, found.window, found.interval) == (240e3, 0.1, 1800, 10800)
    assert found.strengths == {"u": 6e-4, "v": 6e-4, "t": 0, "q": 0}
    path.write_text(FDDA.replace("obs_rinxy", "grid_fdda = 1, obs_rinyx"))
    with pytest.raises(InputError, match=r"(?s)grid_fdda = 1 is not supported.*did you mean obs_rinxy"):
        load_nudging(path)
