"""The record of a minimisation."""

from dataclasses import dataclass, field
from typing import Any


@dataclass(frozen=True)
class Iterate:
    """The cost after one inner iteration; iteration 0 is where the outer loop starts."""

    iteration: int
    terms: dict[str, float]  # "Jb", "Jo" and whichever others the method has
    gradient: float  # norm of the gradient of J in control space

    @property
    def cost(self) -> float:
        return sum(self.terms.values())


@dataclass(frozen=True)
class Minimisation:
    """One inner loop."""

    tolerance: float
    iterates: list[Iterate]
    converged: bool
    # Norms of the gradient's parts, "Gb" and "Go", at the first and the last iterate.
    gradient_parts: tuple[dict[str, float], dict[str, float]]
    spectrum: list[float]  # Ritz values of the Hessian, largest first; empty unless asked for
    # What an iteration took on the busiest rank: seconds, messages, bytes and reductions; and G's exchanges.
    iteration: dict[str, Any] = field(default_factory=dict)
    signal: dict[str, float] = field(default_factory=dict)  # degrees of freedom by type, if asked for
