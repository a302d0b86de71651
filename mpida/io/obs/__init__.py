"""Readers of observation files. A format is recognised by its content, gzipped or not."""

from pathlib import Path

from mpida.errors import InputError
from mpida.io.obs import obsproc
from mpida.io.obs.text import as_text, load
from mpida.observations.table import Observations

__all__ = ["read_observations"]


def read_observations(path: Path, part: int = 0, parts: int = 1) -> Observations:
    """Share `part` of a file that is read in `parts`. The shares in order make up the whole file.

    Reports are numbered from 0 within the share, with no gaps. A fault in the file raises InputError
    only in the share that holds it.
    """
    if not 0 <= part < parts:
        raise ValueError(f"expected a part from 0 to {parts - 1}, got {part}")
    text = as_text(path, load(path))
    if obsproc.recognises(text):
        return obsproc.read(path, text, part, parts)
    raise InputError(f"{path}: not a known observation format: expected obsproc's ob.ascii, with its header")
