"""An analysis from start to finish."""

import logging
from os import PathLike
from pathlib import Path
from typing import Any

from mpida import __version__
from mpida.assembly import assemble
from mpida.decomposition.comm import Comm, wrap
from mpida.diagnostics.consistency import log_desroziers
from mpida.diagnostics.log import run_log
from mpida.diagnostics.progress import log_counts
from mpida.diagnostics.stopwatch import Stopwatch
from mpida.diagnostics.summary import summarise, write_summary
from mpida.io.atomic import require_writable
from mpida.io.results import write_reports
from mpida.io.wrf.writer import write_state
from mpida.perturbation import perturb
from mpida.settings import Settings, load_settings, validate
from mpida.variational.journal import Journal
from mpida.variational.outer import solve
from mpida.variational.steps import Steps

log = logging.getLogger("mpida")

Config = Settings | str | PathLike[str] | None


def settings_of(comm: Comm, config: Config) -> Settings:
    if isinstance(config, Settings):
        return validate(config)
    return comm.on_root(lambda: load_settings(None if config is None else Path(config)))


def analyse(config: Config = None, *, comm: Any = None) -> dict[str, Any]:
    """Run an analysis, write its outputs, and return on every rank what summary.json holds.

    `config` is a Settings, or a TOML file or namelist; None takes ./mpida.toml, else ./namelist.input.
    `comm` is an mpi4py communicator, all of whose ranks make this call; None is all ranks.
    Bad input raises the same InputError on every rank.
    """
    comm, stopwatch = wrap(comm), Stopwatch()
    settings = settings_of(comm, config)
    files = settings.files
    journal = Journal(comm, settings)
    with run_log(comm, files.reports / "mpida.log"), journal.listening():
        log.info(f"mpida {__version__} on {comm.size} rank{'s' * (comm.size > 1)}")
        comm.on_root(lambda: require_writable(files.analysis))
        if settings.perturb.members:
            return {"members": perturb(comm, settings)}
        problem = assemble(comm, settings, stopwatch)
        solution = solve(problem, stopwatch, journal)
        with stopwatch("write analysis"):
            write_state(files.analysis, files.background, problem.background, solution.analysis)
            if settings.var4d.use and settings.var4d.control_boundaries:
                *_, end = problem.trajectory.states(solution.analysis, solution.steps.at)
                write_state(files.analysis.with_name("ana02"), files.background, problem.background, end)
        slots, solution.steps = list(problem.trajectory.times), Steps()
        del problem  # with the background and any ensemble, before rank 0 gathers
        with stopwatch("write reports"):
            write_reports(files, solution)
        summary = summarise(settings, solution, stopwatch)
        log_desroziers(summary["desroziers"])
        if settings.letkf.update != "none":
            from mpida.ensemble_update import update_ensemble

            centre = solution.analysis if settings.letkf.update == "two_way" else None
            summary["members"] = list(map(str, update_ensemble(comm, settings, solution.analysis.time, slots, centre)))
        comm.on_root(lambda: write_summary(files.reports / "summary.json", summary))
        journal.close()
        log.info(f"Wrote {files.analysis} after {stopwatch.elapsed():.1f} s")
    return summary


analyze = analyse


def preview(comm: Comm, config: Config, ranks: int | None) -> None:
    """Read and check all inputs, and log the tiles and memory of a job on so many ranks. It writes nothing."""
    settings = settings_of(comm, config)
    problem = assemble(comm, settings, Stopwatch(), ranks)
    for loop in settings.loop:
        problem.inner_root(loop)  # which reads the members
    log_counts(comm, problem.observer.observations)
    log.info("All inputs and settings are in order")
