"""Run independent jobs on local processes or on a Dask cluster. A lost job is only that job."""

import os
from collections.abc import Callable, Generator, Mapping
from concurrent.futures import ThreadPoolExecutor, as_completed
from contextlib import ExitStack
from queue import SimpleQueue
from typing import Any

from sim4dhs.errors import InputError, Sim4dhsError
from sim4dhs.worker import Worker

Job = tuple[Callable[..., Any], ...]  # a function and its arguments
Results = Generator[tuple[str, Any], None, None]  # a job's key, and its result or its exception

_CONNECT_S = 10


def run_locally(jobs: Mapping[str, Job], workers: int | None) -> Results:
    count = min(len(jobs), workers or os.cpu_count() or 1)
    idle: SimpleQueue[Worker] = SimpleQueue()

    def run(job: Job) -> Any:
        worker = idle.get()
        try:
            return worker.call(*job)
        except Sim4dhsError as error:
            return error
        finally:
            idle.put(worker)

    with ExitStack() as stack:
        threads = ThreadPoolExecutor(count)
        stack.callback(threads.shutdown, wait=False, cancel_futures=True)
        for _ in range(count):
            idle.put(stack.enter_context(Worker("sim4dhs.placement.study.scenarios")))
        futures = {threads.submit(run, job): key for key, job in jobs.items()}
        for future in as_completed(futures):
            yield futures[future], future.result()


def run_on_cluster(jobs: Mapping[str, Job], scheduler: str) -> Results:
    try:
        import distributed
    except ImportError as error:
        raise InputError("A scheduler needs Dask: run `pip install distributed`.") from error
    try:
        client = distributed.Client(scheduler, timeout=_CONNECT_S, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"No Dask scheduler answers at '{scheduler}': {error}") from error
    with client:
        futures = {client.submit(*job, pure=False): key for key, job in jobs.items()}
        for future in distributed.as_completed(futures, loop=client.loop):
            try:
                result = future.result()
            except Exception as error:  # whatever a remote job raised, or the loss of its workers
                result = error
            yield futures[future], result
