import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from mpida.decomposition.partition import Partition


@given(st.integers(24, 60), st.integers(24, 60), st.integers(1, 12))
def test_every_point_has_one_owner(ny, nx, ranks):
    partition, owners = Partition.of((ny, nx), ranks), np.full((ranks, ny, nx), False)
    for rank in range(ranks):
        owners[rank][partition.tile(rank)] = True
    assert (owners.sum(0) == 1).all()
    np.testing.assert_array_equal(partition.owner(*np.indices((ny, nx))), owners.argmax(0))
