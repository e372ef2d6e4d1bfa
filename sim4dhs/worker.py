"""Run calls in a child process that can be killed and may crash.

`multiprocessing` and its relatives do not fit: they either need a main guard in the user's script
or refuse to start inside a Dask worker.
"""

import os
import pickle
import subprocess
import sys
import threading
import traceback
from collections.abc import Callable
from contextlib import suppress
from importlib import import_module
from typing import Any, Self, TypeVar

from sim4dhs.errors import NoValidResult, Sim4dhsError

_T = TypeVar("_T")


class WorkerLost(NoValidResult):
    """The child crashed, was killed, or ran out of time."""


class Worker:
    """One call at a time. The child starts at once, importing `preload`, and again after a loss."""

    def __init__(self, preload: str = "sim4dhs") -> None:
        self._preload, self._closed = preload, False
        self._process = self._start()

    def _start(self) -> subprocess.Popen[bytes]:
        paths = os.pathsep.join(path or "." for path in sys.path)
        return subprocess.Popen(
            [sys.executable, "-P", "-m", __name__, self._preload],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            env=os.environ | {"PYTHONPATH": paths, "OPENBLAS_NUM_THREADS": "1"},
            start_new_session=True,  # Ctrl-C is the parent's to handle
        )

    def call(
        self, function: Callable[..., _T], *arguments: Any, timeout_s: float | None = None
    ) -> _T:
        if self._closed:
            raise WorkerLost("stopped")
        if self._process.poll() is not None:
            self._end()
            self._process = self._start()
        process = self._process
        assert process.stdin and process.stdout
        timer = threading.Timer(min(timeout_s or 1e6, 1e6), process.kill)
        timer.daemon = True
        timer.start()
        try:
            pickle.dump((function, arguments), process.stdin)
            process.stdin.flush()
            succeeded, result = pickle.load(process.stdout)
        except (EOFError, OSError, ValueError, pickle.UnpicklingError):
            process.kill()
            raise WorkerLost(f"its process ended with status {process.wait()}") from None
        finally:
            timer.cancel()
        if not succeeded:
            raise result
        return result

    def _end(self) -> None:
        self._process.kill()
        self._process.wait()
        for pipe in (self._process.stdin, self._process.stdout):
            with suppress(OSError):
                assert pipe
                pipe.close()

    def close(self) -> None:
        self._closed = True
        self._end()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()


def _serve(preload: str) -> None:
    answers = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # a solver's printing must not reach the answers
    import_module(preload)
    requests = os.fdopen(0, "rb")
    while requests.peek(1):
        function, arguments = pickle.load(requests)
        try:
            answer = True, function(*arguments)
        except Sim4dhsError as error:
            answer = False, error
        except Exception as error:
            failure = NoValidResult(f"{type(error).__name__}: {error}")
            failure.add_note(traceback.format_exc())
            answer = False, failure
        pickle.dump(answer, answers)
        answers.flush()


if __name__ == "__main__":
    _serve(sys.argv[1])
