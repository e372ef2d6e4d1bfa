"""The exceptions that sim4dhs raises on purpose."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any


class Sim4dhsError(Exception):
    """Base of all errors whose message is meant for the user."""


class InputError(Sim4dhsError, ValueError):
    """Bad input or usage (exit status 2)."""


class NoValidResult(Sim4dhsError):
    """The input is well formed but has no valid result (exit status 1)."""


class Interrupted(KeyboardInterrupt):
    """Ctrl-C during long work. `partial` is the result as far as it was finished."""

    def __init__(self, partial: Any) -> None:
        super().__init__()
        self.partial = partial


@dataclass(frozen=True)
class Problem:
    """One finding about a case. `row` counts as a spreadsheet does: the header is a row too."""

    file: str
    cause: str
    row: int | None = None
    column: str | None = None
    is_error: bool = True

    def __str__(self) -> str:
        where = [self.file, self.row is not None and f"row {self.row}", self.column]
        return f"{', '.join(part for part in where if part)}: {self.cause}"


class CaseError(InputError):
    """A case that cannot be used. `problems` holds all findings, warnings too."""

    def __init__(self, problems: Iterable[Problem]) -> None:
        self.problems = tuple(problems)
        super().__init__(self.problems)

    def __str__(self) -> str:
        return "\n".join(str(problem) for problem in self.problems if problem.is_error)


def name_some(names: Sequence[object], most: int = 5) -> str:
    """List the first few names for a message and count the rest."""
    listed = ", ".join(f"'{name}'" for name in names[:most])
    return listed if len(names) <= most else f"{listed} and {len(names) - most} more"
