"""MPI-parallel data assimilation for WRF.

The names below are the public interface; docs/python.md describes them. They load on first use, so that
`mpida --help` does not start MPI.
"""

from importlib import import_module
from typing import Any

__version__ = "0.1.0"

_HOMES = {
    "analyse": "mpida.analysis",
    "analyze": "mpida.analysis",
    "forecast": "mpida.forecasting",
    "observation_impact": "mpida.sensitivity",
    "nudge": "mpida.nudged_run",
    "cycle": "mpida.cycling.driver",
    "Interrupted": "mpida.errors",
    "InputError": "mpida.errors",
    "ObservationType": "mpida.observations.plugin",
    "load_settings": "mpida.settings",
    "read_feedback": "mpida.io.feedback",
    "Settings": "mpida.settings",
}
__all__ = list(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'mpida' has no attribute {name!r}")
    return getattr(import_module(_HOMES[name]), name)
