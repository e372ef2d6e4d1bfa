"""The cases that come with sim4dhs."""

from os import PathLike
from pathlib import Path

from sim4dhs.errors import InputError
from sim4dhs.io.store.case_folder import CASE_FILES
from sim4dhs.io.store.output_folder import SETTINGS_FILE, OutputFolder

_PACKAGE = Path(__file__).resolve().parents[2]


def _cases_folder() -> Path:
    checkout = _PACKAGE.parent
    if (checkout / "pyproject.toml").is_file() and (checkout / "cases").is_dir():
        return checkout / "cases"
    return _PACKAGE / "cases"


def example_names() -> list[str]:
    return sorted(file.parent.name for file in _cases_folder().glob(f"*/{SETTINGS_FILE}"))


def example(name: str) -> Path:
    """The folder of a bundled case. Letter case is free, and ø may be typed as ø, ö, oe or o."""
    typed = name.strip().lower().replace("ø", "oe").replace("ö", "oe")
    for known in example_names():
        if typed in (known, known.replace("oe", "o")):
            return _cases_folder() / known
    raise InputError(f"there is no example '{name}'; choose from {', '.join(example_names())}")


def copy_example(name: str, out: str | PathLike[str]) -> Path:
    """Copy a bundled case with its README and series into `out`, and return that folder."""
    source = example(name)
    files = [source / file for file in (*CASE_FILES, "README.md")]
    files += sorted(set(source.glob("*.csv")) - set(files))
    names = [file.name for file in files]
    with OutputFolder(out, [source], will_write=names, keep_previous=True) as folder:
        for file in files:
            if file.exists():
                folder.write_bytes(file.name, file.read_bytes())
            else:
                folder.discard(file.name)
    return folder.folder
