"""The command as users meet it, bad input included."""

import json
import shutil
import tomllib
from dataclasses import replace
from datetime import datetime

import netCDF4
import numpy as np
import pytest

from mpida import InputError, analyse
from mpida.settings import dump_toml
from mpida.settings.schema import Covariance, Loop, Time
from tests import tiny


def test_demo_improves_the_state_and_leaves_a_template(mpirun, tmp_path):
    assert mpirun(2, "-m", "mpida", "demo", cwd=tmp_path).returncode == 0
    folder = tmp_path / "demo"
    rows = [line.split()[-2:] for line in (folder / "errors.txt").read_text().splitlines()[1:]]
    assert len(rows) == 5 and all(float(after) < float(before) for before, after in rows)
    assert (folder / "demo.png").read_bytes().startswith(b"\x89PNG")
    assert tomllib.loads((folder / "mpida.toml").read_text())["covariance"]["source"] == "builtin"
    assert mpirun(1, "-m", "mpida", "analyze", cwd=folder).returncode == 0
    assert json.loads((folder / "summary.json").read_text())["ranks"] == 1
    check = mpirun(2, "-m", "mpida", "check", cwd=folder)
    assert check.returncode == 0 and "All passed" in check.stdout


def test_demo_leaves_other_peoples_files_alone(mpirun, tmp_path):
    (tmp_path / "fg").write_text("mine")
    assert mpirun(1, "-m", "mpida", "demo", tmp_path).returncode != 0
    assert (tmp_path / "fg").read_text() == "mine"


def edit(path, change):
    with netCDF4.Dataset(path, "r+") as data:
        change(data)


def cut(path, count):
    path.write_bytes(path.read_bytes()[:-count])


FAULTS = {
    "fg: No such file": lambda folder: (folder / "fg").unlink(),
    "fg: cut short": lambda folder: cut(folder / "fg", 4),
    "fg: not a netCDF file": lambda folder: shutil.copy(folder / "ob.ascii", folder / "fg"),
    "fg: QVAPOR holds NaN": lambda f: edit(f / "fg", lambda d: d["QVAPOR"].__setitem__((0, 2, -1, -1), np.nan)),
    "fg: it is a restart file": lambda f: edit(f / "fg", lambda d: d.renameVariable("U", "U_2")),
    "fg: its projection attributes disagree": lambda f: edit(f / "fg", lambda d: d.setncattr("MAP_PROJ", 3)),
    "fg: it lacks C3F": lambda f: edit(f / "fg", lambda d: d.renameVariable("C3F", "X")),
    "ob.ascii: ": lambda folder: (folder / "ob.ascii").unlink(),
    "ob.ascii: line": lambda folder: cut(folder / "ob.ascii", 300),
    "wrfvar_output: cannot be written": lambda folder: (folder / "wrfvar_output").mkdir(),
}


def messages(scenarios):
    found = []
    for settings in scenarios:
        with pytest.raises(InputError) as caught:
            analyse(settings)
        found.append(str(caught.value))
    return found


def test_every_rank_gets_the_same_error(tmp_path, on_ranks):
    scenarios = {}
    for number, (expected, fault) in enumerate(FAULTS.items()):
        scenarios[expected] = tiny.make(tmp_path / str(number))
        fault(tmp_path / str(number))
    good = tiny.make(tmp_path / "good")
    scenarios["fg: wrong date"] = replace(good, time=Time(analysis=datetime(2020, 1, 1)))
    scenarios["fg: it is a netCDF file, but not one of statistics"] = replace(
        good, covariance=Covariance(file=good.files.background)
    )
    scenarios["fg: too many ranks"] = tiny.make(tmp_path / "small", replace(tiny.GRID, shape=(5, 5)))
    first, *others = on_ranks(3, messages, list(scenarios.values()))
    assert others == [first, first]
    for expected, message in zip(scenarios, first):
        assert expected in message
    assert not [path for path in tmp_path.rglob("*wrfvar_output") if path.is_file()]


def test_b_for_another_grid_is_refused(cases, tmp_path):
    with pytest.raises(InputError, match=r"cv5: it is for .*44 x 29 x 27"):
        analyse(tiny.make(tmp_path, covariance=Covariance(file=cases / "storm/be.dat.cv5")))


def test_an_error_is_one_line_with_no_traceback(mpirun, tmp_path):
    (tmp_path / "mpida.toml").write_text(dump_toml(tiny.make(tmp_path)))
    FAULTS["fg: QVAPOR holds NaN"](tmp_path)
    job = mpirun(4, "-m", "mpida", "analyse", cwd=tmp_path)
    assert job.returncode != 0
    assert job.stderr.count("QVAPOR holds NaN") == 1 and "Traceback" not in job.stderr
    assert "QVAPOR holds NaN" in (tmp_path / "mpida.log").read_text()


@pytest.mark.parametrize("loops", [(Loop(kinds=()),), (Loop(kinds=()), Loop(kinds=("buoy",)))])
def test_no_usable_observation_is_a_warning_and_changes_nothing(loops, tmp_path):
    analyse(tiny.make(tmp_path, loop=loops))
    assert "WARNING: NO USABLE OBSERVATION" in (tmp_path / "mpida.log").read_text()
    assert (tmp_path / "wrfvar_output").read_bytes() == (tmp_path / "fg").read_bytes()


def test_failure_to_converge_names_observations(tmp_path):
    analyse(tiny.make(tmp_path, loop=(Loop(iterations=1, error_scale={"airep.t": 0.3}),)))
    (warning,) = [line for line in (tmp_path / "mpida.log").read_text().splitlines() if "not converged" in line]
    assert "most on" in warning and " of 000" in warning
