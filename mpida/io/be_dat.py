"""WRFDA's be.dat for cv_options 5 and 7. Variables are found by their names, not their places."""

from pathlib import Path

import numpy as np

from mpida.arrays import Array
from mpida.covariance.statistics import CONTROL_NAMES, Balance, Modes, Statistics
from mpida.errors import InputError
from mpida.io.fortran import Records

NAME_LENGTH = 10
CV6_NAME_LENGTH = 80


def read_be_dat(path: Path) -> Statistics:
    file = Records(path, "a be.dat for cv_options 5 or 7", first=(12,))
    nx, ny, nz = map(int, file.integers("the grid's size", 3))
    file.integers("the bin type", 1)
    eta = _levels(file, nz)
    count_3d, count = map(int, file.integers("the bin counts", 2))
    bins_3d = file.integers("the bins", nz, ny, nx)[:, :, 0] - 1
    row_bins = file.integers("the horizontal bins", ny, nx)[:, 0].astype(int) - 1
    if min(row_bins.min(), bins_3d.min()) < 0 or row_bins.max() >= count or bins_3d.max() >= count_3d:
        raise InputError(f"{path}: damaged: it uses bins that it does not have")
    if file.next_length() == CV6_NAME_LENGTH and count_3d * 8 != CV6_NAME_LENGTH:
        raise InputError(f"{path}: it is for cv_options 6, which is not supported")
    balance = None
    if file.next_length() != NAME_LENGTH:
        chi = np.zeros((count, nz))
        chi[row_bins] = file.reals("the regression of chi", count_3d)[bins_3d.T]
        ps = file.reals("the regression of surface pressure", count, nz)
        balance = Balance(chi, file.reals("the regression of temperature", count, nz, nz).swapaxes(1, 2), ps)
    modes = _modes(file, CONTROL_NAMES[7 if balance is None else 5], nz, count)
    return Statistics(modes, balance, row_bins=row_bins, shape=(ny, nx), eta=eta)


def _levels(file: Records, nz: int) -> Array | None:
    """Some files list their eta levels before the two records of bin bounds."""
    records = [file.raw("the bin bounds") for _ in range(2)]
    if file.next_length() == 8:
        return None
    file.raw("the bin bounds")
    return (
        records[0].view(f"{file.order}f{len(records[0]) // nz}").astype(float)
        if len(records[0]) in (4 * nz, 8 * nz)
        else None
    )


def _modes(file: Records, names: tuple[str, ...], nz: int, bins: int) -> tuple[Modes, ...]:
    """Every variable's eigenpairs, then every variable's length scales. Hydrometeors are passed over."""
    pairs: dict[str, tuple[Array, Array, Array, Array]] = {}
    lengths: dict[str, Array] = {}
    while not lengths.keys() >= set(names):
        if lengths and file.next_length() != NAME_LENGTH:
            break
        name = file.text("a variable's name")
        if name in pairs:
            lengths[name] = file.reals(f"the length scales of {name}", len(pairs[name][1]))
            continue
        n = int(file.integers(f"the size of {name}", 2)[0])
        what = f"the modes of {name}"
        if n != (1 if name.startswith("ps") and name != "psi" else nz):
            raise InputError(f"{file.path}: {name} has {n} levels in a file of {nz}")
        vectors, variances = file.reals(what, n, n).T, file.reals(what, n)
        pairs[name] = vectors, variances, file.reals(what, bins, n, n).swapaxes(1, 2), file.reals(what, bins, n)
    if missing := [name for name in names if name not in lengths]:
        raise InputError(f"{file.path}: no length scales for {', '.join(missing)}; is it cut short?")
    if any((lengths[name] < 0).any() for name in names):
        raise InputError(f"{file.path}: a length scale is negative")
    return tuple(Modes(*pairs[name], lengths[name]) for name in names)
