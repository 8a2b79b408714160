"""Running an engine's job on several processes of this machine."""

import multiprocessing
import os
import pickle
import sys
from concurrent.futures import ProcessPoolExecutor
from typing import Any

from analysis.engine.jobs import Item, Job, ResultType

MOST_WORKERS = 64

_job: Job[Any]
"""The job in hand. It is global so that a pool's processes get it once, and not with every item."""


def run_job(job: Job[ResultType], workers: int | None) -> ResultType:
    """Do all of a job, sharing its items among `workers` processes, or one for each core."""
    workers = min(workers or os.cpu_count() or 1, MOST_WORKERS)
    if workers == 1:
        return job.run()
    chunk_size = max(job.batch_size // 4, 1)
    with _pool_for(job, workers) as pool:
        return job.run(lambda items: list(pool.map(_do, items, chunksize=chunk_size)))


def _pool_for(job: Job[Any], workers: int) -> ProcessPoolExecutor:
    """Start processes that each have the job. Linux forks them; on macOS a fork is not safe once NumPy is in use."""
    global _job
    usual = "fork" if sys.platform == "linux" else "spawn"
    method = multiprocessing.get_start_method(allow_none=True) or usual
    context = multiprocessing.get_context(method)
    if method == "fork":
        # They inherit the job and the compiled code.
        _job = job
        job.load()
        return ProcessPoolExecutor(workers, context)

    # A job holds local functions, which pickle itself cannot write.
    import cloudpickle

    pickled = cloudpickle.dumps(job)
    # This fills the disk's cache of compiled code, so that the processes do not each compile it.
    job.load()
    return ProcessPoolExecutor(workers, context, initializer=_unpickle_job, initargs=(pickled,))


def _unpickle_job(pickled: bytes) -> None:
    global _job
    _job = pickle.loads(pickled)


def _do(item: Item) -> Item:
    return _job.do(item, lambda: None)
