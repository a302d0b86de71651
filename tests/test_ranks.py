"""The parallel tests are only as good as their launcher: it must report failures and hangs."""

import pytest
from mpi4py import MPI  # initialises MPI in the pytest process, as other tests do


def _sum_of_ranks(offset):
    return MPI.COMM_WORLD.rank, MPI.COMM_WORLD.allreduce(MPI.COMM_WORLD.rank) + offset


def _last_rank_raises():
    if MPI.COMM_WORLD.rank == 1:
        raise ValueError("only here")
    MPI.COMM_WORLD.Barrier()


def test_every_rank_answers_in_order(on_ranks):
    assert on_ranks(3, _sum_of_ranks, 10) == [(0, 13), (1, 13), (2, 13)]


def test_a_raise_on_one_rank_fails_the_test(on_ranks):
    with pytest.raises(pytest.fail.Exception, match=r"(?s)rank 1:.*only here"):
        on_ranks(2, _last_rank_raises)


def test_a_hang_fails_the_test(mpirun):
    with pytest.raises(pytest.fail.Exception, match="did not end"):
        mpirun(2, "-c", "import time; time.sleep(100)", timeout=0.5)
