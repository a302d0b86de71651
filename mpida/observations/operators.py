"""Observation operators: each is one nonlinear function of the model at the observations. Jacobians are derived."""

from collections.abc import Callable
from typing import Any

from mpida.observations.catalogue import Kind
from mpida.observations.sample import Sample
from mpida.observations.table import Observations

ObservationOperator = Callable[[Sample, Observations], Any]

_BY_VARIABLE: dict[str, ObservationOperator] = {
    "u": lambda x, ob: x.u,
    "v": lambda x, ob: x.v,
    "t": lambda x, ob: x.t,
    "q": lambda x, ob: x.q,
    "p": lambda x, ob: x.p,
}


def surface_pressure(x: Sample, ob: Observations) -> Any:
    return x.ps


def operator_for(kind: Kind, variable: str) -> ObservationOperator:
    return surface_pressure if kind.surface and variable == "p" else _BY_VARIABLE[variable]
