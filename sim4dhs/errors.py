"""The exceptions that sim4dhs raises on purpose."""

import re
import shlex
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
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
        return "\n".join(grouped(p for p in self.problems if p.is_error))


def merged(problems: Iterable[Problem]) -> list[Problem]:
    """What recurs down a column is told once, with its rows. Up to three values are each shown."""
    groups: dict[object, list[tuple[int, Problem]]] = {}
    for at, p in enumerate(problems):
        shape = re.sub(r"'[^']*'|-?\d[\d.,]*(e[+-]\d+)?", "", p.cause)
        key = at if p.row is None else (p.file, p.column, p.is_error, shape)
        groups.setdefault(key, []).append((at, p))
    told = []
    for group in groups.values():
        (at, first), rows = group[0], [str(p.row) for _, p in group[1:]]
        if not rows or (len(group) <= 3 and len({p.cause for _, p in group}) > 1):
            told += group
            continue
        more = f" and {len(rows) - 5:,} more" * (len(rows) > 5)
        also = f" (likewise in row{'s' * (len(rows) > 1)} {', '.join(rows[:5])}{more})"
        told.append((at, replace(first, cause=first.cause + also)))
    return [problem for _, problem in sorted(told, key=lambda pair: pair[0])]


def grouped(findings: Iterable[object]) -> list[str]:
    """A line for each finding: the problems, `merged`, and then any others."""
    found = list(findings)
    problems = merged(one for one in found if isinstance(one, Problem))
    return [str(one) for one in (*problems, *(f for f in found if not isinstance(f, Problem)))]


def option_text(option: str, value: str) -> str:
    """An option as it can be pasted into a shell."""
    return f"--{option} {shlex.quote(value)}"


def name_some(names: Sequence[object], most: int = 5) -> str:
    """List the first few names for a message and count the rest."""
    listed = ", ".join(f"'{name}'" for name in names[:most])
    return listed if len(names) <= most else f"{listed} and {len(names) - most} more"
