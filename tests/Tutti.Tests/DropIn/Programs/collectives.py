"""An ordinary mpi4py program. Python loads the MPI library long after the preload, and privately."""
import subprocess

import numpy as np
from mpi4py import MPI

world = MPI.COMM_WORLD
rank, size = world.rank, world.size


def keep_left(left, right, datatype):
    np.frombuffer(right, np.int64)[:] = np.frombuffer(left, np.int64)


first = MPI.Op.Create(keep_left, commute=False)
for turn in range(3):
    vector = np.arange(5000.0) + rank
    world.Allreduce(MPI.IN_PLACE, vector)
    assert (vector == size * np.arange(5000.0) + sum(range(size))).all()

    result = np.zeros(7, np.int64)
    world.Allreduce(np.full(7, 5 + rank, np.int64), result, first)
    assert (result == 5).all()

    counts = list(range(1, size + 1))
    gathered = np.zeros(sum(counts), np.int32)
    world.Allgatherv(np.full(rank + 1, rank, np.int32), [gathered, counts])
    assert (gathered == np.repeat(range(size), counts)).all()

    assert world.bcast({"turn": turn} if rank == 0 else None) == {"turn": turn}
    world.Barrier()

assert subprocess.run(["sh", "-c", "echo child"], capture_output=True, check=True).stdout == b"child\n"
if rank == 0:
    print("ok")
