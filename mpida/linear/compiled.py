"""The decorators for compiled loops, and the cache of their machine code."""

import fcntl
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from hashlib import sha256
from pathlib import Path
from typing import Any

import numba
from numba.core import caching

from mpida import __version__
from mpida.caches import cache_folder

# Fused multiply-adds are allowed, but no reordering that would break NaN checks or repeatability.
_OPTIONS: dict[str, Any] = {"fastmath": {"contract"}, "error_model": "numpy"}


@cache
def _folder(source: Path) -> Path:
    """Named by what the code is made from, so that installations share it and nothing in it is ever outdated."""
    digest = sha256(source.read_bytes() + Path(__file__).with_name("lanes.py").read_bytes()).hexdigest()
    return cache_folder(f"numba-{numba.__version__}") / f"{source.stem}-{__version__}-{digest[:16]}"


class _Locator(caching._CacheLocator):
    """Numba's own try out each folder by writing to it, for every kernel on every rank."""

    def __init__(self, function: Any, source: str) -> None:
        self._py_file, self._line = source, function.__code__.co_firstlineno

    @classmethod
    def from_function(cls, function: Any, source: str) -> "_Locator":
        return cls(function, source)

    def get_cache_path(self) -> str:
        return str(_folder(Path(self._py_file)))

    def get_source_stamp(self) -> int:
        return 0

    def get_disambiguator(self) -> str:
        return str(self._line)


class _Results(caching.CompileResultCacheImpl):
    _locator_classes: Any = (_Locator,)


class _Cache(caching.FunctionCache):
    """One rank at a time adds to it, and the others do not wait. If it cannot be used, kernels are compiled anew."""

    _impl_class = _Results

    def load_overload(self, signature: Any, context: Any) -> Any:
        with suppress(OSError):
            return super().load_overload(signature, context)

    def save_overload(self, signature: Any, code: Any) -> None:
        with suppress(OSError):
            Path(self.cache_path).mkdir(parents=True, exist_ok=True)
            with Path(self.cache_path, "lock").open("a") as lock:
                fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
                super().save_overload(signature, code)


def kernel(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compile on first use, and keep the machine code on disk for the next run."""
    compiled = numba.njit(**_OPTIONS)(function)
    compiled._cache = _Cache(function)
    return compiled


def inlined(function: Callable[..., Any]) -> Callable[..., Any]:
    """A piece of a kernel, compiled into its callers."""
    return numba.njit(forceinline=True, _nrt=False, **_OPTIONS)(function)  # type: ignore[call-overload]
