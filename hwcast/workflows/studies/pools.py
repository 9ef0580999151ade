"""Running a study's tasks on this machine's cores or on a Dask cluster.

Both yield outcomes as they finish, and take tasks only a little ahead of the workers.
"""

import itertools
import multiprocessing
import os
import signal
import sys
import threading
import warnings
from collections.abc import Generator, Iterator
from concurrent.futures import FIRST_COMPLETED, CancelledError, Future, ProcessPoolExecutor, wait
from concurrent.futures.process import BrokenProcessPool
from typing import Any

from hwcast.model.errors import HwcastError, InputError, log
from hwcast.workflows.studies.cell import Outcome, Task, run_task

TASKS_PER_WORKER = 4
CONNECT_TIMEOUT_S = 10.0
_RESUME = "Finished cells are kept: run the study again to resume"


def on_local_cores(tasks: Iterator[Task], jobs: int) -> Generator[Outcome, None, None]:
    """Run tasks in `jobs` processes or, for one job, in this process."""
    if jobs == 1:
        yield from map(run_task, tasks)
        return
    others = set(multiprocessing.active_children())
    pool = ProcessPoolExecutor(jobs, multiprocessing.get_context("spawn"), _prepare_worker)
    running: set[Future[Outcome]] = set()
    try:
        while True:
            more = itertools.islice(tasks, TASKS_PER_WORKER * jobs - len(running))
            running.update(pool.submit(run_task, task) for task in more)
            if not running:
                return
            finished, running = wait(running, return_when=FIRST_COMPLETED)
            for future in sorted(finished, key=lambda future: future.exception() is not None):
                yield future.result()
    except BrokenProcessPool:
        raise HwcastError(
            "a worker process died: it ran out of memory (use fewer --jobs), or a script started "
            f"the study outside `if __name__ == '__main__':`. {_RESUME}"
        ) from None
    finally:
        if running:  # After an interruption, do not sit out cells that nobody will record.
            for worker in set(multiprocessing.active_children()) - others:
                worker.terminate()
        pool.shutdown(cancel_futures=True)


def _prepare_worker() -> None:
    """Leave Ctrl-C and notes to the parent, and never outlive it."""

    def show(message: Warning | str, *_: Any, **__: Any) -> None:
        print(f"Warning: {message}", file=sys.stderr)

    def follow_parent() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
            os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    warnings.showwarning = show
    threading.Thread(target=follow_parent, daemon=True).start()


def on_cluster(tasks: Iterator[Task], address: str) -> Generator[Outcome, None, None]:
    """Run tasks on an existing Dask cluster, which gives a lost worker's tasks to the others."""
    try:
        import distributed
    except ImportError:
        raise InputError("--scheduler needs Dask: pip install 'hwcast[cluster]'") from None
    if not address.strip():  # Dask would start a cluster of its own.
        raise InputError("--scheduler needs an address, such as tcp://HOST:8786")
    try:
        client = distributed.Client(address, timeout=CONNECT_TIMEOUT_S, set_as_default=False)
    except (OSError, ValueError, RuntimeError, TypeError) as error:
        raise InputError(
            f"cannot reach a Dask scheduler at {address}: {error}. Check that 'dask scheduler' "
            "is running, and give the address that it prints"
        ) from None
    with client:
        try:
            if not client.nthreads():
                log.info("Waiting for a worker to join %s.", address)
            running = distributed.as_completed(loop=client.loop)
            while True:
                room = TASKS_PER_WORKER * max(sum(client.nthreads().values()), 2) - running.count()
                for task in itertools.islice(tasks, max(room, 0)):
                    running.add(client.submit(run_task, task, pure=False))
                if running.is_empty():
                    return
                for future in running.next_batch():
                    yield future.result()
        except HwcastError:
            raise
        except distributed.KilledWorker:
            raise HwcastError(
                f"several workers of {address} died on the same cell; check their memory, and "
                f"that hwcast is installed there. {_RESUME}"
            ) from None
        except (Exception, CancelledError) as error:  # Dask has no common class for its failures.
            raise HwcastError(
                f"the cluster at {address} failed ({type(error).__name__}: {error}). Check that "
                f"it is running, with hwcast installed on its scheduler and workers. {_RESUME}"
            ) from None
