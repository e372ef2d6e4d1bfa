"""Run independent jobs on a Dask cluster, and say what is wrong with it."""

import logging
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from typing import Any

import sim4dhs
from sim4dhs.errors import InputError, NoValidResult
from sim4dhs.placement.study.runners import Job, Results
from sim4dhs.worker import HEARTBEAT_S

_CONNECT_S = 10
_POLL_S = 0.05
_LOGGERS = "distributed", "distributed.client"  # Dask sets a level on each


def run_on_cluster(
    jobs: Mapping[str, Job], scheduler: str, patience_s: float, progress: Callable[[str], None]
) -> Results:
    """A cluster may start workers on demand, so it can be without any for `patience_s`."""
    try:
        import distributed
    except ImportError as error:
        raise InputError("A scheduler needs Dask: run `pip install distributed`.") from error
    left = dict(jobs)
    with _without_logs():
        try:
            client = distributed.Client(scheduler, timeout=_CONNECT_S, set_as_default=False)
        except (OSError, ValueError) as error:
            raise InputError(f"No Dask scheduler answers at '{scheduler}': {error}") from error
        try:
            _check_versions(client)
            for key, result in _gather(client, jobs, patience_s, progress):
                del left[key]
                yield key, result
        except (OSError, NoValidResult) as error:
            cause = error if isinstance(error, NoValidResult) else "was lost"
            for key in left:
                yield key, NoValidResult(f"the Dask scheduler at '{scheduler}' {cause}")
        finally:
            with suppress(OSError):
                client.close(timeout=2)


@contextmanager
def _without_logs() -> Iterator[None]:
    """Dask logs a traceback for each broken connection; the study reports that itself."""
    levels = {logger: logger.level for logger in map(logging.getLogger, _LOGGERS)}
    for logger in levels:
        logger.setLevel(logging.CRITICAL + 1)
    try:
        yield
    finally:
        for logger, level in levels.items():
            logger.setLevel(level)


def _check_versions(client: Any) -> None:
    def installed() -> str | None:  # local, so that it is sent whole and runs without sim4dhs
        try:
            return __import__("sim4dhs").__version__
        except ImportError:
            return None

    versions = {"scheduler": client.run_on_scheduler(installed)}
    versions |= {f"worker at {at}": found for at, found in client.run(installed).items()}
    for where, version in versions.items():
        _refuse_other_version(where, version, sim4dhs.__version__)


def _refuse_other_version(where: str, version: str | None, wanted: str) -> None:
    if version != wanted:
        has = f"sim4dhs {version}" if version else "no sim4dhs"
        raise InputError(
            f"The Dask {where} has {has}. Install sim4dhs {wanted} on the scheduler and on every "
            "worker."
        )


def _run_checked(wanted: str, function: Callable[..., Any], *arguments: Any) -> Any:
    """A worker may have joined after the first check."""
    _refuse_other_version("worker", sim4dhs.__version__, wanted)
    return function(*arguments)


def _gather(
    client: Any, jobs: Mapping[str, Job], patience_s: float, progress: Callable[[str], None]
) -> Results:
    futures = {
        key: client.submit(_run_checked, sim4dhs.__version__, *job, pure=False)
        for key, job in jobs.items()
    }
    had_workers = next_word = time.monotonic()
    while futures:
        if client.status != "running":
            raise ConnectionError
        for key in [key for key, future in futures.items() if future.done()]:
            future = futures.pop(key)
            if future.cancelled():  # nobody cancels but a client that loses its scheduler
                raise ConnectionError
            try:
                result = future.result()
            except Exception as error:  # whatever a remote job raised, or the loss of its workers
                result = error
            yield key, result
        if futures and (now := time.monotonic()) >= next_word:
            next_word = now + min(HEARTBEAT_S, patience_s)
            if workers := len(client.nthreads()):
                had_workers = now
                progress(f"{len(futures)} job(s) left for {workers} Dask worker(s)")
            elif now - had_workers >= patience_s:
                raise NoValidResult(f"has had no workers for {patience_s:g} s")
            else:
                progress(f"The Dask scheduler has no workers; waiting up to {patience_s:g} s")
        time.sleep(_POLL_S)
