"""Run independent jobs on local processes. A lost job is only that job."""

import os
from collections.abc import Callable, Generator, Mapping
from concurrent.futures import FIRST_COMPLETED, ThreadPoolExecutor, wait
from contextlib import ExitStack
from queue import SimpleQueue
from typing import Any

from sim4dhs.errors import Sim4dhsError, name_some
from sim4dhs.worker import HEARTBEAT_S, Worker

Job = tuple[Callable[..., Any], ...]  # a function and its arguments
Results = Generator[tuple[str, Any], None, None]  # a job's key, and its result or its exception


def usable_cores() -> int:
    """A batch system or a container may allow fewer than the machine has."""
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def run_locally(
    jobs: Mapping[str, Job], workers: int | None, progress: Callable[[str], None]
) -> Results:
    count = min(len(jobs), workers or usable_cores())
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
        for _ in range(count):
            idle.put(stack.enter_context(Worker("sim4dhs.placement.study.scenarios")))
        threads = ThreadPoolExecutor(count)
        stack.callback(threads.shutdown, wait=False, cancel_futures=True)
        futures = {threads.submit(run, job): key for key, job in jobs.items()}
        while futures:
            done = wait(futures, HEARTBEAT_S, FIRST_COMPLETED).done
            if not done:
                running = [key for future, key in futures.items() if future.running()]
                progress(f"Still running {name_some(running, 2)}")
            for future in [future for future in futures if future in done]:
                yield futures.pop(future), future.result()
