"""Worker processes for the long runs."""

import signal
from multiprocessing import get_context
from multiprocessing.pool import Pool


def worker_pool(jobs: int | None = None) -> Pool:
    """Only the caller takes Ctrl-C, and leaving the pool ends the workers."""
    return get_context("fork").Pool(jobs, signal.signal, (signal.SIGINT, signal.SIG_IGN))
