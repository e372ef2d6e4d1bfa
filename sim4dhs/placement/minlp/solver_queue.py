"""MINLP solves in a process of their own, while the search goes on.

A solver can overrun its limit or crash; neither may cost the plan that the search already has.
"""

import time
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import replace
from typing import Self

from sim4dhs.errors import NoValidResult
from sim4dhs.model.options import SolverAnswer, SolverOptions
from sim4dhs.physics.units import Floats
from sim4dhs.placement.minlp.job import MinlpJob
from sim4dhs.worker import Worker

Answer = tuple[SolverAnswer, Floats | None]
_GRACE_S = 0.5


def _solve(job: MinlpJob, options: SolverOptions) -> Answer:
    from sim4dhs.placement.minlp.model import solve_job

    return solve_job(job, options)


class SolverQueue:
    def __init__(self, deadline: float) -> None:
        self._deadline = deadline
        self._worker, self._thread = Worker("sim4dhs.placement.minlp.model"), ThreadPoolExecutor(1)

    def warm_up(self) -> None:
        """Let the process load the solver now, and not when the first job comes."""
        self._worker.start()

    def submit(self, job: MinlpJob, options: SolverOptions, jobs_left: int) -> Future[Answer]:
        """The job gets its share of the time that is left when its turn comes."""
        return self._thread.submit(self._run, job, options, jobs_left)

    def _run(self, job: MinlpJob, options: SolverOptions, jobs_left: int) -> Answer:
        began = time.monotonic()
        share_s = (self._deadline - began) / jobs_left
        if share_s <= 0:
            return SolverAnswer("time limit"), None
        try:
            limited = replace(options, time_limit_s=0.9 * share_s)
            return self._worker.call(_solve, job, limited, timeout_s=share_s + _GRACE_S)
        except NoValidResult as error:
            overran = time.monotonic() - began >= share_s
            return SolverAnswer("time limit" if overran else "failed", failure=str(error)), None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._thread.shutdown(wait=False, cancel_futures=True)
        self._worker.close()
