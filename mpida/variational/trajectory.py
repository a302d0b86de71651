"""The guess at the observations' times."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import Protocol

from mpida.arrays import Array
from mpida.grid.state import State

Increments = Callable[[int], Array]  # the sum of the steps so far, in a slot


class Trajectory(Protocol):
    @property
    def times(self) -> Sequence[datetime]: ...

    def states(self, guess: State, increments: Increments | None) -> Iterator[State]:
        """One slot after another, given the guess at the analysis time. None stands for no step yet."""


@dataclass(frozen=True)
class Instant:
    """3D-Var: one slot, which has the guess itself."""

    times: Sequence[datetime]

    def states(self, guess: State, increments: Increments | None) -> Iterator[State]:
        yield guess


@dataclass(frozen=True)
class Forecasts:
    """FGAT: a given forecast in each slot. They are read again each time, so memory does not grow with their number."""

    times: Sequence[datetime]
    read: Callable[[int], State]
    limit_humidity: bool

    def states(self, guess: State, increments: Increments | None) -> Iterator[State]:
        for slot in range(len(self.times)):
            state = self.read(slot)
            yield state if increments is None else state.plus(increments(slot), self.limit_humidity)
