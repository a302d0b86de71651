"""Real files, and WRFDA's answers."""

import gzip
import re

import netCDF4
import numpy as np
import pytest

from mpida import load_settings
from mpida.demo.case import whole_state
from mpida.settings.schema import Covariance, Files, Pseudo, Settings
from tests import tiny

RUNS = ["haitang/cv5", "haitang/cv7", "haitang/outer3", "storm/single_t", "storm/single_u", "storm/single_q"]
RUNS += ["storm/radar", "large/cv5"]
RUNS_WITH_WATER = ["storm/all_types", "storm/fgat", "haitang/twin", "storm/hybrid", "storm/4denvar"]
# WRFDA interpolates the logarithm of refractivity between columns, and mpida the t, p and q that give it. Where the
# ground rises 1400 m across a cell they differ by 0.14%, which is over the limit at one profile's two lowest levels.
OVER_STEEP_GROUND = {"storm/4denvar": ["MISS gpsref: 66 of 68 values agree"]}


@pytest.mark.parametrize("run", RUNS)
def test_agrees_with_wrfda(run, case_tool, mpirun, tmp_path):
    assert case_tool("stage", run, tmp_path).returncode == 0
    job = mpirun(2, "-m", "mpida", "analyse", cwd=tmp_path)
    assert job.returncode == 0, job.stderr
    comparison = case_tool("compare", run, tmp_path)
    assert comparison.returncode == 0, comparison.stdout + comparison.stderr


def precipitable_water(listing):
    """The model's values in a listing: observed less O-B, for those that are used."""
    lines = listing.partition("gpspw")[2].partition("sound")[0].splitlines()
    return np.array([float(line[56:73]) - float(line[73:90]) for line in lines if line[90:98].strip() == "0"])


@pytest.mark.parametrize("run", RUNS_WITH_WATER)
def test_agrees_with_wrfda_but_for_its_precipitable_water(run, case_tool, cases, mpirun, tmp_path):
    """WRFDA's is too low by about the specific humidity; test_operators.py shows that mpida's is WRF's own."""
    assert case_tool("stage", run, tmp_path).returncode == 0
    job = mpirun(2, "-m", "mpida", "analyse", cwd=tmp_path)
    assert job.returncode == 0, job.stderr
    lines = case_tool("compare", run, tmp_path).stdout.splitlines()
    assert "outside the limits" in lines[-1]
    misses = [line for line in lines if line.startswith("MISS") and not line.startswith("MISS gpspw")]
    assert misses == OVER_STEEP_GROUND.get(run, [])
    answer = cases / run.replace("/", "/runs/") / "wrfda/gts_omb_oma_01.gz"
    ratio = precipitable_water((tmp_path / "gts_omb_oma_01").read_text()) / precipitable_water(
        gzip.decompress(answer.read_bytes()).decode()
    )
    assert len(ratio) >= (20 if run == "storm/4denvar" else 40)  # it has three of the seven slots
    assert np.abs(ratio - 1).max() < 0.02 and ratio.mean() > 1


def test_prepbufr_agrees_with_wrfda_but_for_two_of_its_faults(case_tool, mpirun, tmp_path):
    """It takes ships' temperatures for virtual ones, and uses pressures that have no height; see docs/wrfda.md."""
    case_tool("stage", "formats/prepbufr", tmp_path)
    assert mpirun(2, "-m", "mpida", "analyse", cwd=tmp_path).returncode == 0
    lines = case_tool("compare", "formats/prepbufr", tmp_path).stdout.splitlines()
    misses = {line for line in lines if line.startswith("MISS")}
    assert misses == {"MISS ships: 267 of 329 values agree", "MISS metar: 928 of 1000 values agree"} and len(lines) > 10


def test_generic_statistics_give_nearly_wrfdas_increments(case_tool, cases, tmp_path):
    """Length scales that vary within a level are approximated, so the limits are 0.95 and 15%."""
    from mpida import analyse

    case_tool("stage", "haitang/cv3", tmp_path)
    analyse(tmp_path / "namelist.input")
    figures = re.findall(
        r"(?m)^(?:ok|MISS) .* correlation (\S+), size (\S+)", case_tool("compare", "haitang/cv3", tmp_path).stdout
    )
    assert len(figures) == 6 and all(float(c) >= 0.95 and abs(float(size) - 1) <= 0.15 for c, size in figures)


def test_real_case_is_the_same_on_any_number_of_ranks(case_tool, on_ranks, tmp_path):
    case_tool("stage", "haitang/outer3", tmp_path)
    tiny.assert_same_on_ranks(on_ranks, {"outer3": load_settings(tmp_path / "namelist.input")})


@pytest.mark.parametrize(
    "name", ["haitang/wrfinput_d01.v2_135km", "formats/wrf/wrfinput_v32_lambert", "formats/wrf/wrfinput_v471_alps_3km"]
)
def test_files_of_every_version_are_analysed(name, cases, tmp_path):
    from mpida import analyse

    files = Files(background=cases / name, observations=(), analysis=tmp_path / "analysis", reports=tmp_path)
    summary = analyse(
        Settings(files=files, covariance=Covariance(source="builtin"), pseudo=(Pseudo(variable="t", x=15, y=12, z=5),))
    )
    before, after = whole_state(files.background), whole_state(files.analysis)
    # For one observation with d = 1 and an error of 1, the increment at it is 1 - 2 J.
    expected = 1 - 2 * summary["loops"][0]["history"][-1]["J"]
    assert expected > 0.2
    assert (after.t - before.t)[4, 11, 14] == pytest.approx(expected, abs=2e-3)
    with netCDF4.Dataset(files.background) as old, netCDF4.Dataset(files.analysis) as new:
        assert old.__dict__.keys() == new.__dict__.keys() and old.data_model == new.data_model
        changed = {name for name in old.variables if not np.array_equal(old[name][:], new[name][:])}
        assert changed == {"U", "V", "T", "THM", "MU", "P", "PH", "PSFC"} & old.variables.keys()


def test_file_with_missing_fields_is_refused(cases, tmp_path):
    from mpida import InputError, analyse

    files = Files(
        background=cases / "formats/wrf/wrfout_v381_fields_missing",
        observations=(),
        analysis=tmp_path / "analysis",
        reports=tmp_path,
    )
    with pytest.raises(InputError, match=r"fields_missing: it lacks .*MU.*ZNU"):
        analyse(Settings(files=files))


@pytest.mark.parametrize(
    "name", ["storm/background/h0.nc", "formats/wrf/wrfinput_v471_alps_3km", "haitang/wrfinput_d01"]
)
def test_projection_reproduces_wrfs_own_fields(name, cases):
    geometry = whole_state(cases / name).geometry
    projection, (y, x) = geometry.grid.projection, np.indices(geometry.grid.shape)
    np.testing.assert_allclose(projection.position(geometry.latitude, geometry.longitude), [x, y], atol=0.01)
    np.testing.assert_allclose(projection.map_factors(x, y)[0], geometry.map_x, rtol=1e-4)
    with netCDF4.Dataset(cases / name) as data:
        np.testing.assert_allclose(
            -np.sin(projection.north(geometry.latitude, geometry.longitude)), data["SINALPHA"][0], atol=2e-3
        )
