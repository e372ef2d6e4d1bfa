import os
import signal
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress

import psutil
import pytest

from sim4dhs.worker import Worker, WorkerLost
from tests.support.paths import ROOT

# The sum never releases Python's global lock, like a solver's C code.
PARENT = """
import os, sys, time
from sim4dhs.worker import Worker
with Worker() as worker:
    print(worker.call(os.getpid), flush=True)
    worker.call(exec, sys.argv[1])
"""
BUSY = "sum(range(10**13))" if sys.platform == "linux" else "while True: pass"
NESTED = f"from sim4dhs.worker import Worker; Worker().call(exec, {BUSY!r})"


def has_ended(process):
    with suppress(psutil.NoSuchProcess):
        return process.status() == psutil.STATUS_ZOMBIE
    return True


def soon(condition):
    deadline = time.monotonic() + 20
    while not condition() and time.monotonic() < deadline:
        time.sleep(0.02)
    return condition()


@pytest.mark.skipif(os.name != "posix", reason="POSIX signals")
@pytest.mark.parametrize(
    ("name", "work"),
    [("SIGKILL", BUSY), ("SIGTERM", BUSY), ("SIGHUP", BUSY), ("SIGKILL", NESTED)],
)
def test_no_worker_outlives_its_parent(name, work):
    command = [sys.executable, "-c", PARENT, work]
    with subprocess.Popen(command, stdout=subprocess.PIPE, cwd=ROOT) as parent:
        family = [psutil.Process(int(parent.stdout.readline()))]
        try:
            if work is NESTED:
                assert soon(family[0].children)
                family += family[0].children()
            assert soon(lambda: family[-1].cpu_times().user > 0.2)
            parent.send_signal(getattr(signal, name))
            assert soon(lambda: all(map(has_ended, family)))
        finally:
            parent.kill()
            for process in family:
                with suppress(psutil.NoSuchProcess):
                    process.kill()


def test_a_worker_ends_when_its_pipe_closes_during_a_call():
    """This is all that systems other than Linux have to go by."""
    with Worker() as worker:
        process = worker.start()
        worker.call(os.getpid)
        with pytest.raises(WorkerLost, match="status 0"), ThreadPoolExecutor() as threads:
            call = threads.submit(worker.call, exec, "while True: pass", timeout_s=20)
            assert soon(lambda: psutil.Process(process.pid).cpu_times().user > 0.2)
            process.stdin.close()
            call.result()


@pytest.mark.parametrize("noise", ["print('hello')", "import os; os.write(1, b'no newline')"])
def test_printing_at_start_up_does_no_harm(tmp_path, monkeypatch, noise):
    (tmp_path / "sitecustomize.py").write_text(noise)
    monkeypatch.syspath_prepend(tmp_path)
    with Worker() as worker:
        assert worker.call(print, "more") is None
        assert worker.call(pow, 2, 5) == 32
