"""Workers that start on an empty cache take turns, so each kernel is compiled and saved once."""

import threading
import time
from contextlib import suppress
from pathlib import Path
from typing import Any

from filelock import FileLock
from numba.core import event

from sim4dhs import compiled

_PATIENCE_S = 120  # a worker that was suspended must not hold up the others for ever


class Turns(event.Listener):
    """Numba looks in its cache, compiles and saves under one lock; here it spans processes."""

    EVENT = "numba:compiler_lock"

    def __init__(self) -> None:
        self._lock = FileLock(Path(compiled._cache_folder(), "compiling.lock"), timeout=_PATIENCE_S)
        self._depth, self._began, self.spent_s = 0, 0.0, 0.0
        self._thread = threading.current_thread()  # a Dask worker runs several scenarios at once

    def on_start(self, _: Any) -> None:
        if threading.current_thread() is not self._thread:
            return
        self._depth += 1
        if self._depth == 1:
            self._began = time.monotonic()
            with suppress(OSError, NotImplementedError):  # a read-only cache cannot be raced for
                self._lock.acquire()

    def on_end(self, _: Any) -> None:
        if threading.current_thread() is not self._thread:
            return
        self._depth -= 1
        if self._depth == 0:
            self._lock.release()
            self.spent_s += time.monotonic() - self._began
