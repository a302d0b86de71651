"""The decorators for compiled loops."""

from collections.abc import Callable
from typing import Any

import numba

# Fused multiply-adds are allowed, but no reordering that would break NaN checks or repeatability.
_OPTIONS: dict[str, Any] = {"fastmath": {"contract"}, "error_model": "numpy"}


def kernel(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compile on first use, and keep the machine code on disk for the next run."""
    return numba.njit(cache=True, **_OPTIONS)(function)


def inlined(function: Callable[..., Any]) -> Callable[..., Any]:
    """A piece of a kernel, compiled into its callers."""
    return numba.njit(forceinline=True, _nrt=False, **_OPTIONS)(function)  # type: ignore[call-overload]
