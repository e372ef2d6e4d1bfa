"""How large an input may be. Anything larger is refused before it is read."""

import zipfile
from pathlib import Path

from sim4dhs.errors import CaseError, Problem

MAX_FILE_MB = 1_000
MAX_ELEMENTS = 1_000_000
_MB = 1_000_000


def _unpacked_bytes(path: Path) -> int:
    """What a zip file declares, which is also the most that `zipfile` will unpack."""
    try:
        with zipfile.ZipFile(path) as archive:
            return sum(member.file_size for member in archive.infolist())
    except (zipfile.BadZipFile, ValueError, NotImplementedError):
        return 0  # no archive, or a damaged one that its reader will name


def _check_bytes(size: int, verb: str, file: str) -> None:
    if size > MAX_FILE_MB * _MB:
        cause = (
            f"{verb} {size / _MB:,.0f} MB, above the limit of {MAX_FILE_MB:,} MB; "
            "save only the network's own layers and columns"
        )
        raise CaseError([Problem(file, cause)])


def check_file_size(path: Path) -> None:
    """Raises `CaseError` for a file that is too large, as it lies or once it is unpacked."""
    try:
        _check_bytes(path.stat().st_size, "has", path.name)
        if path.is_file():
            _check_bytes(_unpacked_bytes(path), "unpacks to", path.name)
    except OSError as error:
        raise CaseError([Problem(path.name, f"cannot be read: {error.strerror}")]) from None


def check_count(count: int, what: str, file: str) -> None:
    """Raises `CaseError` for too many elements. `what` is a plural, such as "rows"."""
    if count > MAX_ELEMENTS:
        cause = f"has more than the limit of {MAX_ELEMENTS:,} {what}; give one network at a time"
        raise CaseError([Problem(file, cause)])
