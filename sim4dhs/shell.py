"""Commands as text: what a user types, or can paste."""

import shlex
import subprocess
import sys
from collections.abc import Iterable

from sim4dhs.errors import InputError


def command_line(words: Iterable[str]) -> str:
    """Quoted for the user's shell: that of Windows knows no single quotes."""
    join = subprocess.list2cmdline if sys.platform == "win32" else shlex.join
    return join(["sim4dhs", *words])


def temperature_level(text: str) -> tuple[float, float]:
    try:
        supply_c, return_c = map(float, text.split("/"))
    except ValueError:
        raise InputError(
            f"--temperatures takes supply/return, such as 70/50; not '{text}'."
        ) from None
    return supply_c, return_c
