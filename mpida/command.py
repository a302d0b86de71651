"""Running a user's own program, such as wrf.exe."""

import os
import subprocess
from collections.abc import Mapping, Sequence
from pathlib import Path

from mpida.errors import InputError

# A process that has initialised MPI carries these, and a launcher would take itself for a part of that job.
_INHERITED = ("OMPI_", "PMIX_", "PMI_", "ORTE_", "OPAL_MCA_", "PRTE_")
_KEPT = ("OMPI_ALLOW_RUN_AS_ROOT", "OMPI_MCA_rmaps_base_oversubscribe", "PRTE_MCA_rmaps_default_mapping_policy")

LOCKS: set[int] = set()  # descriptors that a command inherits, so that they are held even if it outlives this process


def outer_environment() -> dict[str, str]:
    """This process's, without what ties it to its own MPI job."""
    return {
        name: text for name, text in os.environ.items() if not name.startswith(_INHERITED) or name.startswith(_KEPT)
    }


def run_command(words: Sequence[str], folder: Path, variables: Mapping[str, str]) -> None:
    """In a folder, with its output in command.log there. No shell reads the words."""
    log = folder / "command.log"
    try:
        with log.open("wb") as output:
            status = subprocess.call(
                words,
                cwd=folder,
                env=outer_environment() | dict(variables),
                stdin=subprocess.DEVNULL,
                stdout=output,
                stderr=output,
                pass_fds=sorted(LOCKS),
            )
    except OSError as error:
        raise InputError(f"{error.filename or words[0]}: the command cannot be run: {error.strerror}") from error
    if status:
        last = log.read_bytes()[-2000:].decode(errors="replace").strip().splitlines()[-1:]
        raise InputError(f"{log}: {words[0]} ended with status {status}{''.join(f': {line}' for line in last)}")
