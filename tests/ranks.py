"""Starts MPI jobs from a plain pytest process. As a program, it is one rank of a job of `on_ranks`."""

import contextlib
import importlib
import os
import pickle
import signal
import subprocess
import sys
import tempfile
import traceback
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import pytest

CHECKOUT = Path(__file__).resolve().parent.parent

# A process that has initialised MPI carries these, and mpirun would take itself for a part of that job.
_INHERITED = ("OMPI_", "PMIX_", "PMI_", "ORTE_", "OPAL_MCA_", "PRTE_")
# Variables and not flags, so that any launcher accepts the command. Open MPI 5 reads the PRTE one.
_LAUNCH = {
    "OMPI_ALLOW_RUN_AS_ROOT": "1",
    "OMPI_ALLOW_RUN_AS_ROOT_CONFIRM": "1",
    "OMPI_MCA_rmaps_base_oversubscribe": "1",
    "PRTE_MCA_rmaps_default_mapping_policy": ":oversubscribe",
    "OMPI_MCA_hwloc_base_binding_policy": "none",
    "PRTE_MCA_hwloc_default_binding_policy": "none",
    "OMPI_MCA_mpi_yield_when_idle": "1",
    "OMPI_MCA_pml": "ob1",  # one machine: probing for a fabric only costs time
    "OMPI_MCA_odls_base_sigkill_timeout": "0",  # else a job that fails lingers for seconds
    "OMP_NUM_THREADS": "1",
    "OPENBLAS_NUM_THREADS": "1",
}


def environment(extra: Mapping[str, str]) -> dict[str, str]:
    kept = {name: value for name, value in os.environ.items() if not name.startswith(_INHERITED)}
    path = os.pathsep.join(filter(None, [str(CHECKOUT), kept.get("PYTHONPATH")]))
    return {**kept, **_LAUNCH, "PYTHONPATH": path, **extra}


def _stop(job: subprocess.Popen) -> tuple[str, str]:
    """Ends a job and returns its output. Politely at first: ranks have process groups that only mpirun knows."""
    for signal_number in (signal.SIGTERM, signal.SIGKILL):
        with contextlib.suppress(ProcessLookupError):
            os.killpg(job.pid, signal_number)
        with contextlib.suppress(subprocess.TimeoutExpired):
            return job.communicate(timeout=10)
    return "", ""


def mpirun(
    n: int, *args: object, cwd: Path | None = None, timeout: float = 300, env: Mapping[str, str] | None = None
) -> subprocess.CompletedProcess[str]:
    """Runs `mpirun -n N python ARGS...`, with `env` added to the environment. A time-out fails the test."""
    command = ["mpirun", "-n", str(n), sys.executable, *map(str, args)]
    job = subprocess.Popen(
        command,
        cwd=cwd,
        env=environment(env or {}),
        stdin=subprocess.DEVNULL,
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        errors="replace",
        start_new_session=True,
    )
    try:
        out, err = job.communicate(timeout=timeout)
    except subprocess.TimeoutExpired:
        out, err = _stop(job)
        pytest.fail(f"{' '.join(command)} did not end in {timeout} s\n{out}\n{err}", pytrace=False)
    except BaseException:
        _stop(job)
        raise
    return subprocess.CompletedProcess(command, job.returncode, out, err)


def on_ranks(n: int, function: Callable[..., Any], *args: Any, timeout: float = 300) -> list[Any]:
    """What `function(*args)`, a top-level function of a test module, returns on each of n ranks."""
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        (folder / "call").write_bytes(pickle.dumps((function.__module__, function.__name__, args)))
        job = mpirun(n, "-m", "tests.ranks", folder, timeout=timeout)
        if job.returncode != 0:
            raised = "".join(path.read_text() for path in sorted(folder.glob("raised.*")))
            pytest.fail(f"{function.__name__} failed on {n} ranks\n{job.stdout}\n{raised or job.stderr}", pytrace=False)
        print(job.stdout + job.stderr, end="")
        return [pickle.loads((folder / f"result.{rank}").read_bytes()) for rank in range(n)]


def _be_a_rank(folder: Path) -> None:
    from mpi4py import MPI

    rank = MPI.COMM_WORLD.rank
    try:
        module, name, args = pickle.loads((folder / "call").read_bytes())
        result = getattr(importlib.import_module(module), name)(*args)
        (folder / f"result.{rank}").write_bytes(pickle.dumps(result))
    except BaseException:  # pytest's own outcomes are not Exceptions
        (folder / f"raised.{rank}").write_text(f"rank {rank}: {traceback.format_exc()}")
        sys.stdout.flush()
        MPI.COMM_WORLD.Abort(1)  # the others may be waiting for this rank


if __name__ == "__main__":
    _be_a_rank(Path(sys.argv[1]))
