"""The working folder: the only place where the workbench writes, or finds things by name."""

import re
from pathlib import Path, PureWindowsPath

from sim4dhs.errors import InputError

_PLAIN_NAME = re.compile(r'[^\x00-\x1f<>:"/\\|?*.\s-][^\x00-\x1f<>:"/\\|?*]{0,119}(?<![.\s])')


def checked_name(name: object) -> str:
    """One that is a single file's name on every system."""
    if not isinstance(name, str) or not _PLAIN_NAME.fullmatch(name) or _is_device(name):
        raise InputError(
            f"'{name}' cannot be a name here. Use up to 120 letters, digits and spaces, without "
            '< > : " / \\ | ? * and without a dot or a dash in front.'
        )
    return name


def no_option(path: Path) -> Path:
    """The path in a form that a command cannot take for an option."""
    return path.absolute() if str(path).startswith("-") else path


def _is_device(name: str) -> bool:
    stem = PureWindowsPath(name).name.partition(".")[0].strip()
    return bool(re.fullmatch(r"con|prn|aux|nul|(com|lpt)\d", stem, re.IGNORECASE))


class WorkingFolder:
    """It has a part each for "uploads", "cases", "variants", "runs" and "downloads"."""

    def __init__(self, path: Path, opened: Path | None = None) -> None:
        self.path = no_option(path.expanduser())
        if opened and self.path.resolve().is_relative_to(opened.expanduser().resolve()):
            raise InputError(
                f"The working folder {path} lies in {opened}, which must stay as it is. "
                "Choose another with --folder."
            )

    def place(self, part: str, name: object) -> Path:
        path = self.path / part / checked_name(name)
        if not path.resolve().is_relative_to(self.path.resolve()):
            raise InputError(f"{path} leads out of the working folder.")
        return path

    def names(self, part: str) -> list[str]:
        """Of the cases in that part."""
        return sorted(file.parent.name for file in (self.path / part).glob("[!.]*/case.toml"))

    def existing(self, part: str, name: object) -> Path:
        if not (path := self.place(part, name)).is_dir():
            raise InputError(f"There is no {path}.")
        return path

    def new(self, part: str, name: object) -> Path:
        if (path := self.place(part, name)).exists():
            raise InputError(f"{path} exists already; choose another name.")
        return path

    def next_numbered(self, part: str) -> Path:
        taken = (entry.name for entry in (self.path / part).glob("*"))
        return self.place(part, str(1 + max((int(n) for n in taken if n.isdecimal()), default=0)))
