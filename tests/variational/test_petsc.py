"""PETSc starts with no help from the environment, and takes nothing from the program that hosts it."""

import signal
import sys

import pytest

from mpida.errors import InputError
from mpida.variational import petsc


def _start_and_signal():
    caught = []
    signal.signal(signal.SIGTERM, lambda number, _: caught.append(number))
    sys.argv += ["-ksp_type", "gmres"]
    module = petsc.import_petsc()
    signal.raise_signal(signal.SIGTERM)
    return module.COMM_WORLD.size, module.Options().hasName("ksp_type"), caught


def test_petsc_leaves_arguments_and_signals_alone(on_ranks):
    assert on_ranks(2, _start_and_signal) == 2 * [(2, False, [signal.SIGTERM])]


def test_a_missing_petsc4py_gets_advice(monkeypatch, tmp_path):
    monkeypatch.delenv("PETSC_DIR", raising=False)
    monkeypatch.setattr(petsc, "find_spec", lambda name: None)
    monkeypatch.setattr(petsc, "_DEBIAN_BUILDS", tmp_path)
    with pytest.raises(InputError, match=r"petsc4py is not installed.*make env"):
        petsc.import_petsc.__wrapped__()
