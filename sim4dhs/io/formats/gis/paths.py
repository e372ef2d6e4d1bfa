"""pyogrio reads a path as a URL and cuts it at `!`, `;` and `?`, so it gets a copy instead."""

import re
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory

_URL_MARKS = re.compile(r"[!;?]")


@contextmanager
def plainly_named(path: Path, is_written: bool = False) -> Iterator[str]:
    """The path, or that of a copy with the files beside it that share its name."""
    if not _URL_MARKS.search(str(path.resolve())):
        yield str(path.resolve())
        return
    with TemporaryDirectory() as folder:
        for file in path.parent.iterdir():
            if file.stem.lower() == path.stem.lower() and file.is_file():
                shutil.copyfile(file, Path(folder, f"layer{file.suffix.lower()}"))
        copy = Path(folder, f"layer{path.suffix.lower()}")
        yield str(copy)
        if is_written:
            shutil.copyfile(copy, path)
