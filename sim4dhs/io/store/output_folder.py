"""The one way anything is written: all files or none, and never over a file that is not ours."""

import hashlib
import json
import math
import os
from collections.abc import Iterable, Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path, PurePosixPath, PureWindowsPath
from typing import Any, Self

import numpy as np
import pandas as pd

from sim4dhs.errors import InputError, name_some
from sim4dhs.io.store.staging import clear_stale, staging_folder, try_writing
from sim4dhs.io.text.csv_text import to_csv

MANIFEST = ".sim4dhs-files.json"
SETTINGS_FILE = "case.toml"
RUN_FILE = "run.json"

# The hashes that each of our files may have: one, or two while it is being replaced.
Hashes = dict[str, list[str]]


def _sha256(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def _is_inner_name(name: str) -> bool:
    parts = PureWindowsPath(name)  # the stricter reading: both slashes, and drives
    return bool(parts.parts) and not parts.anchor and ".." not in parts.parts and name != MANIFEST


def _jsonable(value: Any) -> Any:
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {_jsonable(key): _jsonable(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_jsonable(item) for item in value]
    missing = value is pd.NA or (isinstance(value, float) and not math.isfinite(value))
    return None if missing else value


def _move_all(moves: list[tuple[Path, Path]]) -> None:
    """Make every move or, after any failure or Ctrl-C, take back those that were made."""
    begun = []
    try:
        for source, target in moves:
            target.parent.mkdir(parents=True, exist_ok=True)
            begun.append((source, target))
            source.replace(target)
    except BaseException:
        for source, target in reversed(begun):
            if not source.exists():
                target.replace(source)
        raise


class OutputFolder:
    """A folder for results. Construct it before long work, which finds most obstacles early.

    Files written in a `with` block are staged and move into place when it ends without an error.
    They replace those of the last run, and its other files go unless `keep_previous` is set.
    `inputs` are files and folders that must stay as they are. `will_write` names files to check now
    as well as at the end; it must name `case.toml` for a folder that holds a case,
    unless the files may lie `beside_case`.
    """

    def __init__(
        self,
        path: str | os.PathLike[str],
        inputs: Iterable[str | os.PathLike[str]] = (),
        *,
        will_write: Iterable[str] = (),
        keep_previous: bool = False,
        beside_case: bool = False,
    ) -> None:
        self.folder = Path(path).expanduser()
        self._keep_previous = keep_previous
        self._staging: Path | None = None
        self._held = ExitStack()
        self._discarded: set[str] = set()
        self._new_folders: list[Path] = []
        names = set(will_write)
        with self._clear_errors():
            self._root = self.folder.resolve()
            self._inputs = [Path(given).expanduser().resolve() for given in inputs]
            self._check_folder(may_hold_case=beside_case or SETTINGS_FILE in names)
            ours = self._read_manifest()
            self._check_replaceable(names | self._stale(ours), ours)

    def path(self, name: str) -> Path:
        """Where to write the file `name`, for libraries that want a path."""
        if self._staging is None:
            raise RuntimeError("write to an OutputFolder inside its with block")
        if not _is_inner_name(name):
            raise InputError(f"'{name}' is not the name of a file inside {self.folder}")
        staged = self._staging / "new" / name
        with self._clear_errors():
            staged.parent.mkdir(parents=True, exist_ok=True)
        return staged

    def write_bytes(self, name: str, content: bytes) -> None:
        with self._clear_errors():
            self.path(name).write_bytes(content)

    def write_text(self, name: str, text: str) -> None:
        self.write_bytes(name, text.encode("utf-8"))

    def write_json(self, name: str, content: Any) -> None:
        """NaN and infinity, which JSON lacks, become null."""
        self.write_text(name, json.dumps(_jsonable(content), indent=2, ensure_ascii=False) + "\n")

    def write_table(self, name: str, table: pd.DataFrame) -> None:
        self.write_text(name, to_csv(table))

    def discard(self, name: str) -> None:
        """Remove an earlier run's file at the end of the block, even with `keep_previous`."""
        self._discarded.add(name)

    def __enter__(self) -> Self:
        self._discarded = set()
        self._new_folders = [f for f in (self._root, *self._root.parents) if not f.exists()]
        with self._clear_errors():
            self._root.mkdir(parents=True, exist_ok=True)
            # Inside the folder, because a move is only atomic within one file system.
            self._staging = self._held.enter_context(staging_folder(self._root))
        return self

    def __exit__(self, error_type: type[BaseException] | None, *_: object) -> None:
        staging, self._staging = self._staging, None
        assert staging is not None
        try:
            if error_type is None:
                with self._clear_errors():
                    self._commit(staging)
                clear_stale(self._root)
        finally:
            self._held.close()
            _remove_if_empty(self._new_folders)

    @contextmanager
    def _clear_errors(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            hint = "; is it read-only, or a file in it open in another program?"
            cause = f"{error.strerror or error}{hint if isinstance(error, PermissionError) else ''}"
            raise InputError(f"cannot write to {self.folder}: {cause}") from error

    def _check_folder(self, may_hold_case: bool) -> None:
        existing = next(path for path in (self._root, *self._root.parents) if path.exists())
        if not existing.is_dir():
            raise InputError(f"cannot write to {self.folder}: {existing} is a file, not a folder")
        if existing == self._root:
            if any(given.exists() and given.samefile(existing) for given in self._inputs):
                raise InputError(f"{self.folder} is the input folder; choose another with --out")
            if not may_hold_case and SETTINGS_FILE in (e.name.lower() for e in existing.iterdir()):
                raise InputError(f"{self.folder} holds a case; choose another folder for output")
        try_writing(existing)

    def _read_manifest(self) -> Hashes:
        """What we wrote earlier, as far as it is still there."""
        manifest = self._root / MANIFEST
        if not manifest.exists():
            return {}
        try:
            listed = json.loads(manifest.read_bytes())["sha256"].items()
            ours = {name: list(hashes) for name, hashes in listed if _is_inner_name(name)}
        except (ValueError, LookupError, TypeError, AttributeError):
            raise InputError(
                f"{self.folder / MANIFEST} is damaged, so earlier results cannot be told from "
                "your own files; choose another folder or empty this one"
            ) from None
        return {name: hashes for name, hashes in ours.items() if (self._root / name).is_file()}

    def _write_manifest(self, hashes: Hashes, staging: Path) -> None:
        draft = staging / MANIFEST
        draft.write_text(json.dumps({"sha256": hashes}, indent=1, sort_keys=True), encoding="utf-8")
        draft.replace(self._root / MANIFEST)

    def _is_input(self, name: str) -> bool:
        # An input folder around the output folder, as with `--out case/results`, is no obstacle.
        inner = (given for given in self._inputs if given.is_relative_to(self._root))
        return any((self._root / name).is_relative_to(given) for given in inner)

    def _stale(self, ours: Hashes) -> set[str]:
        return set() if self._keep_previous else {n for n in ours if not self._is_input(n)}

    def _obstacle(self, name: str, ours: Hashes) -> str | None:
        """Why `name` may not be written or removed."""
        target = self._root / name
        if self._is_input(name):
            return "is an input of this run"
        in_the_way = any(parent.is_file() for parent in target.parents)
        if in_the_way or target.resolve() != target:
            return "lies behind a link or a file that sim4dhs did not write"
        if name in ours:
            return None if _sha256(target) in ours[name] else "was edited after sim4dhs wrote it"
        # Windows and macOS take `Nodes.csv` for `nodes.csv`, and so does our own reader.
        siblings = target.parent.iterdir() if target.parent.is_dir() else ()
        taken = any(entry.name.lower() == target.name.lower() for entry in siblings)
        return "was not written by sim4dhs" if taken else None

    def _check_replaceable(self, names: set[str], ours: Hashes) -> None:
        blocked: dict[str, list[str]] = {}
        for name in sorted(names):
            if reason := self._obstacle(name, ours):
                blocked.setdefault(reason, []).append(name)
        if blocked:
            causes = "; ".join(f"{name_some(files)} {why}" for why, files in blocked.items())
            raise InputError(
                f"nothing was written to {self.folder}: {causes}. "
                "Move what you want to keep, or choose another folder"
            )

    def _commit(self, staging: Path) -> None:
        new, old = staging / "new", staging / "old"
        staged = (file for file in new.rglob("*") if file.is_file())
        written = {file.relative_to(new).as_posix(): [_sha256(file)] for file in staged}
        ours = self._read_manifest()
        outgoing = ours.keys() & (self._stale(ours) | self._discarded | written.keys())
        self._check_replaceable(outgoing | written.keys(), ours)
        # Should the process be killed among the moves, the next run still knows both versions.
        either = {name: ours.get(name, []) + written.get(name, []) for name in ours | written}
        self._write_manifest(either, staging)
        _move_all(
            [(self._root / name, old / name) for name in sorted(outgoing)]
            + [(new / name, self._root / name) for name in sorted(written)]
        )
        self._write_manifest({n: ours[n] for n in ours.keys() - outgoing} | written, staging)
        for name in outgoing - written.keys():
            _remove_if_empty(self._root / parent for parent in PurePosixPath(name).parents[:-1])


def _remove_if_empty(folders: Iterable[Path]) -> None:
    for folder in folders:
        with suppress(OSError):
            folder.rmdir()
