"""Run calls in a child process that can be killed, may crash, and never outlives its parent.

`multiprocessing` needs a main guard in the user's script and refuses to start inside a Dask worker.
loky's workers keep running when their parent is killed.
"""

import ctypes
import os
import pickle
import signal
import subprocess
import sys
import threading
import traceback
from collections.abc import Callable
from contextlib import suppress
from importlib import import_module
from queue import SimpleQueue
from typing import IO, Any, Self, TypeVar

from sim4dhs.errors import NoValidResult, Sim4dhsError

HEARTBEAT_S = 10.0  # who waits for a worker says so this often

_T = TypeVar("_T")
_GREETING = b"sim4dhs worker: answers follow\n"
_PR_SET_PDEATHSIG = 1


class WorkerLost(NoValidResult):
    """The child crashed, was killed, or ran out of time."""


class Worker:
    """One call at a time. The child imports `preload`, and starts again after a loss.

    On Linux it ends with the thread that started it, so that thread must outlast its calls.
    """

    def __init__(self, preload: str = "sim4dhs") -> None:
        self._preload, self._closed, self._has_greeted = preload, False, False
        self._process: subprocess.Popen[bytes] | None = None
        self._changing = threading.Lock()  # `close` may come from another thread

    def start(self) -> subprocess.Popen[bytes]:
        """Have a child running. The first call does that too."""
        with self._changing:
            if self._closed:
                raise WorkerLost("stopped")
            if self._process is None or self._process.poll() is not None:
                self._end()
                paths = os.pathsep.join(path or "." for path in sys.path)
                self._has_greeted = False
                self._process = subprocess.Popen(
                    [sys.executable, "-P", "-m", __name__, self._preload],
                    stdin=subprocess.PIPE,
                    stdout=subprocess.PIPE,
                    stderr=subprocess.DEVNULL,
                    env=os.environ | {"PYTHONPATH": paths, "OPENBLAS_NUM_THREADS": "1"},
                    start_new_session=True,  # Ctrl-C is the parent's to handle
                )
            return self._process

    def call(
        self, function: Callable[..., _T], *arguments: Any, timeout_s: float | None = None
    ) -> _T:
        process = self.start()
        assert process.stdin and process.stdout
        timer = threading.Timer(min(timeout_s or 1e6, 1e6), process.kill)
        timer.daemon = True
        timer.start()
        try:
            # What comes before the greeting was printed as Python started.
            self._has_greeted = self._has_greeted or any(
                line.endswith(_GREETING) for line in process.stdout
            )
            pickle.dump(pickle.dumps((function, arguments)), process.stdin)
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
        if self._process is None:
            return
        self._process.kill()
        self._process.wait()
        for pipe in (self._process.stdin, self._process.stdout):
            with suppress(OSError):
                assert pipe
                pipe.close()

    def close(self) -> None:
        with self._changing:
            self._closed = True
            self._end()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()


def _listen(pipe: IO[bytes], requests: SimpleQueue[bytes]) -> None:
    """However the parent ends, its end of the pipe closes."""
    try:
        while True:
            requests.put(pickle.load(pipe))
    finally:
        os._exit(0)


def _serve(preload: str) -> None:
    if sys.platform == "linux":  # this also ends code that never lets the listener run
        ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, ctypes.c_ulong(signal.SIGKILL))
    pipe, answers = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    nowhere = os.open(os.devnull, os.O_RDWR)
    for standard in (0, 1):  # a solver's printing must not reach the answers
        os.dup2(nowhere, standard)
    answers.write(_GREETING)
    answers.flush()
    requests: SimpleQueue[bytes] = SimpleQueue()
    threading.Thread(target=_listen, args=(pipe, requests), daemon=True).start()
    import_module(preload)
    while True:
        request = requests.get()
        try:
            function, arguments = pickle.loads(request)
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
