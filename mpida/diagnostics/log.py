"""One log for a run, written by rank 0."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from mpida.decomposition.comm import Comm
from mpida.errors import InputError, OutputError

log = logging.getLogger("mpida")


class Lines(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        return ("WARNING: " if record.levelno == logging.WARNING else "") + record.getMessage()


@contextmanager
def run_log(comm: Comm, path: Path | None) -> Iterator[None]:
    """Silence the other ranks, and copy rank 0's messages to a file, with the error if one ends the run."""
    handler: logging.Handler = logging.NullHandler()
    with comm.agreed():
        if comm.is_root and path:
            try:
                path.parent.mkdir(parents=True, exist_ok=True)
                handler = logging.FileHandler(path, "w", encoding="utf-8", errors="replace")
            except OSError as error:
                raise OutputError(f"{path}: cannot be written: {error.strerror}") from error
    handler.setFormatter(Lines())
    level = log.level
    log.setLevel(logging.INFO if comm.is_root else logging.CRITICAL)
    log.addHandler(handler)
    try:
        yield
    except InputError as error:
        handler.handle(logging.makeLogRecord({"msg": f"ERROR: {error}", "levelno": logging.ERROR}))
        raise
    finally:
        log.removeHandler(handler)
        log.setLevel(level)
        handler.close()
