import numpy as np
import pytest
from scipy.io import FortranFile

from mpida.errors import InputError
from mpida.io.be_dat import read_be_dat


def records(path):
    found = []
    with FortranFile(path, header_dtype=">u4") as file:
        while sum(len(r) + 8 for r in found) < path.stat().st_size:
            found.append(file.read_record("u1"))
    return found


def write(path, parts):
    with FortranFile(path, "w", header_dtype=">u4") as file:
        for part in parts:
            file.write_record(part)


def test_variables_are_found_by_name(cases, tmp_path):
    parts = records(cases / "storm/be.dat.cv7")
    parts[7:19] = parts[13:19] + parts[7:13]  # the modes of v before those of u
    write(tmp_path / "be.dat", parts)
    for swapped, usual in zip(read_be_dat(tmp_path / "be.dat").modes, read_be_dat(cases / "storm/be.dat.cv7").modes):
        np.testing.assert_array_equal(swapped.covariance, usual.covariance)
        np.testing.assert_allclose(usual.vectors.T @ usual.vectors, np.eye(len(usual.vectors)), atol=1e-8)


@pytest.mark.parametrize("kept", [0, 10, 5000, 150_000, 192_750])
def test_a_file_cut_short_is_refused(kept, cases, tmp_path):
    (tmp_path / "be.dat").write_bytes((cases / "storm/be.dat.cv7").read_bytes()[:kept])
    with pytest.raises(InputError, match=r"be\.dat: (cut short|not a be\.dat|no length)"):
        read_be_dat(tmp_path / "be.dat")
