"""A case small enough for dense matrices, and ways to run it."""

from dataclasses import replace

import numpy as np

from mpida.assembly import assemble
from mpida.decomposition.comm import world
from mpida.demo.case import make_case
from mpida.diagnostics.stopwatch import Stopwatch
from mpida.grid.geometry import Grid
from mpida.grid.ideal import levels
from mpida.grid.projection import LAMBERT, Projection
from mpida.io.results import gather_departures
from mpida.settings.schema import Covariance, Files, Loop, Settings
from mpida.variational.outer import solve

GRID = Grid((8, 9), Projection(LAMBERT, 200e3, 200e3, (4, 4, 45.0, 10.0), (30.0, 60.0), 0.0), levels(6))
NETWORK = {"synop": 8, "sound": 3, "airep": 10}
CONVERGED = Loop(iterations=400, tolerance=1e-13)


def make(folder, grid=GRID, network=NETWORK, **changes):
    """Writes the case, and returns settings that analyse it with the built-in B."""
    make_case(folder, grid, network)
    files = Files(folder / "fg", (folder / "ob.ascii",), folder / "wrfvar_output", folder)
    return replace(Settings(files, covariance=Covariance("builtin"), loop=(CONVERGED,)), **changes)


def problem_of(settings):
    return assemble(world(), settings, Stopwatch())


def whole(domain, increment):
    """An increment of the whole grid, on rank 0."""
    collected = domain.collect(np.moveaxis(increment, -1, 0))
    return None if collected is None else np.moveaxis(collected, 0, -1)


def outcomes(scenarios):
    """For each of a dict of settings: the whole increment, and each loop's departures. On any number of ranks."""
    found = {}
    for name, settings in scenarios.items():
        solution = solve(problem_of(settings), Stopwatch())
        increment = whole(solution.analysis.geometry.domain, solution.increment)
        found[name] = increment, gather_departures(world(), solution.departures)
    return found


def by_field(increment):
    nz = increment.shape[-1] // 4
    return np.split(increment, np.arange(1, 5) * nz, axis=-1)


def assert_same_increment(found, expected, tolerance):
    """Each field against its own maximum."""
    assert np.abs(expected).max() > 0
    for ours, theirs in zip(by_field(found), by_field(expected)):
        assert np.abs(ours - theirs).max() <= tolerance * np.abs(theirs).max()


def assert_same_on_ranks(on_ranks, scenarios, counts=(2, 3, 4, 6)):
    serial = outcomes(scenarios)
    for count in counts:
        for name, (increment, loops) in on_ranks(count, outcomes, scenarios)[0].items():
            assert_same_increment(increment, serial[name][0], 1e-8)
            for ours, theirs in zip(loops, serial[name][1], strict=True):
                np.testing.assert_array_equal(ours.observations.report, theirs.observations.report)
                np.testing.assert_array_equal(ours.observations.flag, theirs.observations.flag)
    return serial
