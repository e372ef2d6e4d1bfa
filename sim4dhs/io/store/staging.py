"""Folders in which files wait until all of them are written.

They are made by a plain `mkdir`. On Windows, `mkdtemp` retries "access denied" almost for ever, and
its owner-only access list would move into place with the results.
"""

import re
import secrets
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from filelock import FileLock

_PREFIX = ".sim4dhs-staging-"
_STAGED = re.compile(rf"{re.escape(_PREFIX)}\w+")
_NO_LOCK = OSError, NotImplementedError  # held by another run, or the file system has no locks


def _new_name(parent: Path) -> Path:
    return parent / f"{_PREFIX}{secrets.token_hex(6)}"


def _lock(folder: Path) -> FileLock:
    """The system releases it however its process ends, which tells a live run from a dead one."""
    return FileLock(f"{folder}.lock", timeout=0)


def _remove(folder: Path, lock: FileLock) -> None:
    shutil.rmtree(folder, ignore_errors=True)
    lock.release()
    with suppress(OSError):
        Path(lock.lock_file).unlink()


def try_writing(parent: Path) -> None:
    """Raises `OSError` if nothing can be written there."""
    probe = _new_name(parent)
    probe.mkdir()
    with suppress(FileNotFoundError):  # another run may have cleared it
        probe.rmdir()


@contextmanager
def staging_folder(parent: Path) -> Iterator[Path]:
    folder = _new_name(parent)
    lock = _lock(folder)
    try:
        with suppress(*_NO_LOCK):
            lock.acquire()
        folder.mkdir()
        yield folder
    finally:
        _remove(folder, lock)


def clear_stale(parent: Path) -> None:
    """Remove what killed runs left. A run locks before it makes its folder, so none is hit."""
    for folder in parent.glob(f"{_PREFIX}*"):
        if _STAGED.fullmatch(folder.name) and folder.is_dir() and not folder.is_symlink():
            lock = _lock(folder)
            with suppress(*_NO_LOCK):
                lock.acquire()
                _remove(folder, lock)
