"""Hands jobs to a dask.distributed cluster."""

import asyncio
import contextlib
import logging
import secrets
import tempfile
from collections import deque
from collections.abc import Iterator, Sequence
from concurrent.futures import CancelledError
from typing import Any

from stream.errors import SwathwatchError
from swathwatch.campaign.jobs import Job
from swathwatch.campaign.worker import Endings, Orders, Outcome, run_job
from swathwatch.shell import terminal

try:
    import dask
    import distributed
    from dask.system import CPU_COUNT
    from distributed.comm.core import connect
    from distributed.utils import silence_logging_cmgr
except ImportError:
    raise SwathwatchError("a campaign needs Dask: install Swathwatch's `campaign` extra") from None

CONNECT_PATIENCE_S = 15
_POLL_S = 1.0
_LOOPBACK = "127.0.0.1"
# Dask opens its HTTP ports even without a dashboard, the scheduler's on every interface unless it is told otherwise.
_NO_PAGES: dict[str, list[str]] = {f"distributed.{node}.http.routes": [] for node in ("scheduler", "worker")}
# On Python 3.11 its sampling can collect a thread-local while it holds the lock that this needs, and hang the worker.
_NO_PROFILER = {"distributed.worker.profile.enabled": False}


@contextlib.contextmanager
def local_cluster(workers: int) -> Iterator[str]:
    """Yields the scheduler's address. Each worker is a process, and is replaced if it dies."""
    with (
        dask.config.set(_NO_PAGES | _NO_PROFILER),
        tempfile.TemporaryDirectory(prefix="swathwatch-", ignore_cleanup_errors=True) as scratch,
        distributed.LocalCluster(
            n_workers=workers,
            threads_per_worker=1,
            host=_LOOPBACK,
            scheduler_kwargs={"dashboard": False, "dashboard_address": f"{_LOOPBACK}:0"},
            dashboard_address=None,
            # Dask would count the pages of memory-mapped cubes, and kill a healthy worker.
            memory_limit=0,
            local_directory=scratch,
            silence_logs=logging.CRITICAL,
        ) as cluster,
    ):
        yield cluster.scheduler_address


def run_locally(workers: int | None, jobs: Sequence[Job], orders: Orders) -> Endings:
    with local_cluster(min(workers or CPU_COUNT, len(jobs))) as scheduler:
        yield from run_on(scheduler, jobs, orders)


def run_on(scheduler: str, jobs: Sequence[Job], orders: Orders) -> Endings:
    """Yields each job as it ends."""
    try:
        asyncio.run(_reach(scheduler))
        client = distributed.Client(scheduler, timeout=CONNECT_PATIENCE_S, set_as_default=False)
    except (OSError, ValueError) as error:
        raise SwathwatchError(f"no Dask scheduler can be reached at {scheduler}: {error}") from None
    waiting, told = deque(jobs), False
    running: dict[Any, Job] = {}
    with silence_logging_cmgr(logging.CRITICAL), client:
        try:
            while waiting or running:
                threads = sum(client.nthreads().values())
                if not threads and not told:
                    terminal.error_console().print(f"Waiting for a worker to join {scheduler}")
                told = not threads
                # Dask blames a worker's death on all the jobs in its queue, so none is given a queue.
                while waiting and len(running) < max(threads, 1):
                    job, key = waiting.popleft(), f"swathwatch-{secrets.token_hex(16)}"
                    running[client.submit(run_job, job, orders, key=key)] = job
                with client.as_current(), contextlib.suppress(TimeoutError):
                    distributed.wait(list(running), _POLL_S, "FIRST_COMPLETED")
                for future in [future for future in running if future.done()]:
                    yield running.pop(future), _outcome(future)
        except (OSError, CancelledError, RuntimeError) as error:
            raise SwathwatchError(
                f"the scheduler at {scheduler} was lost ({type(error).__name__}); the same command goes on from here"
            ) from None


async def _reach(scheduler: str) -> None:
    """A Client that fails to connect holds up the exit for half a minute, and then prints a traceback."""
    keys = distributed.Security().get_connection_args("client")
    await (await connect(scheduler, CONNECT_PATIENCE_S, **keys)).close()


def _outcome(future: Any) -> Outcome:
    if (error := future.exception()) is None:
        outcome: Outcome = future.result()
        return outcome
    if isinstance(error, distributed.KilledWorker):
        return Outcome("failed", "each worker that took it died: it may need more memory, or fewer --workers")
    return Outcome("failed", f"a worker could not take it ({error!r}): each needs this release of Swathwatch")
