"""The outer loop."""

import logging
from dataclasses import dataclass

import numpy as np

from mpida.arrays import Array
from mpida.covariance.root import increment_of
from mpida.diagnostics.changes import change_statistics
from mpida.diagnostics.levels import LevelStatistics
from mpida.diagnostics.progress import log_counts, log_unconverged
from mpida.diagnostics.stopwatch import Stopwatch
from mpida.grid.state import State
from mpida.observations.table import Departures
from mpida.variational.history import Minimisation
from mpida.variational.inner import minimise
from mpida.variational.problem import Problem

log = logging.getLogger("mpida")


@dataclass(frozen=True)
class Solution:
    """One rank's part of an analysis."""

    analysis: State
    increment: Array  # on the tile, before humidity is limited
    departures: list[Departures]
    minimisations: list[Minimisation]
    steps: list[dict[str, LevelStatistics]]  # of each loop's change to the state; on rank 0 only


def solve(problem: Problem, stopwatch: Stopwatch) -> Solution:
    """Gauss-Newton: linearise about the guess, minimise, add the step. Collective."""
    loops, guess = problem.settings.loop, problem.background
    increment: Array | None = None
    v: Array | None = None
    departures, minimisations, steps = [], [], []
    with stopwatch("innovations"):
        comparison = problem.observer.compare(guess, linearise=True)
    for number, loop in enumerate(loops, 1):
        log.info(f"Outer loop {number} of {len(loops)}")
        with stopwatch("linearisation"):
            linear = problem.linearise(guess, comparison, loop, v)
            log_counts(problem.comm, linear.observations)
        with stopwatch("inner loops"):
            dv, minimisation = minimise(linear.cost, problem.settings.solver, loop.iterations, loop.tolerance)
        if loop.iterations and not minimisation.converged:
            log_unconverged(linear.cost, dv, linear.observations[linear.rows], minimisation)
        v, obs, root, before = linear.cost.total(dv), linear.observations, linear.root, comparison.departure
        del linear, comparison  # G is the largest thing held, and the full increment is about to be made
        with stopwatch("increment"):
            step = increment_of(root, dv)
            increment = step if increment is None else np.add(step, increment, out=step)
            guess, previous = problem.guess(increment), guess
            steps.append(change_statistics(previous, guess))
            del previous
        with stopwatch("innovations"):
            comparison = problem.observer.compare(guess, linearise=number < len(loops))
        departures.append(Departures(obs, before, comparison.departure, np.zeros(len(obs), int)))
        minimisations.append(minimisation)
    assert increment is not None
    return Solution(guess, increment, departures, minimisations, steps)
