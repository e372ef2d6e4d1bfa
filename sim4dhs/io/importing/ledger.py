"""The account of an import: every file, table, column and kind of element, and what became of it.

A reader fills `draft.ledger` with one call for each thing that it meets:

    ledger.read(file, "table", "Leitungen", "pipes")
    ledger.unread(file, "column", "Baujahr")             # cannot change the answer
    ledger.doubt(file, "column", "Pipe_DN", "looks like a size",
                 Choice("column", "pipes.dn", "Pipe_DN"))  # could: the import stops

`doubt` takes the likeliest choice first, since that one goes into the printed command, and adds
`--ignore NAME` as the last. If the user has given that already, the thing is listed as ignored
and nothing stops. The last call for a thing counts. A reader goes on after a doubt, so that one
stop names them all; `import_network` raises `ImportStopped` when it has the draft.

`columns.recognise` accounts for a table's columns, and honours `--column` and `--ignore`. A reader
with fixed column names passes its own table through `foreign_columns.account_for` instead.

An option that is never ticked off is an error. `options.role_for(name)` gives the role from
`--layer` and `options.ignores(name, file)` the answer of `--ignore`; both tick it off, as does
`headers.role_of`. Any other use needs `options.tick("column", key)`, with the key as it was given.
"""

import shlex
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

import pandas as pd

from sim4dhs.errors import CaseError, Problem

Kind = Literal["file", "table", "column", "elements"]  # a layer or a sheet is a table
Subject = tuple[str, Kind, str]  # a file, and the kind and name of something in it
Status = Literal["read", "unread", "ignored", "open"]
EMPTY = "it is empty"  # why a column is unread that needs no word in the notes


class Choice(NamedTuple):
    """An option that settles an open item, named as on the command line: `column`, `layer`,
    `ignore`, or any other, such as `Choice("decimal", ",")` or `Choice("size-pipes")`."""

    option: str
    key: str = ""
    value: str | None = None

    @property
    def arguments(self) -> list[str]:
        text = self.key if self.value is None else f"{self.key}={self.value}"
        return [f"--{self.option}", text] if text else [f"--{self.option}"]

    def __str__(self) -> str:
        return shlex.join(self.arguments)


class Entry(NamedTuple):
    """`meaning` says what it was read as, or why it was not."""

    file: str
    kind: Kind
    name: str
    status: Status
    meaning: str = ""
    choices: tuple[Choice, ...] = ()


@dataclass
class Ledger:
    entries: dict[tuple[str, Kind, str], Entry] = field(default_factory=dict)

    def add(self, entry: Entry) -> None:
        self.entries[entry.file, entry.kind, entry.name] = entry

    def read(self, file: str, kind: Kind, name: str, meaning: str) -> None:
        self.add(Entry(file, kind, name, "read", meaning))

    def unread(self, file: str, kind: Kind, name: str, reason: str = "") -> None:
        self.add(Entry(file, kind, name, "unread", reason))

    def ignored(self, file: str, kind: Kind, name: str) -> None:
        self.add(Entry(file, kind, name, "ignored", "as asked"))

    def doubt(
        self,
        file: str,
        kind: Kind,
        name: str,
        cause: str,
        *choices: Choice,
        can_ignore: bool = True,
    ) -> None:
        """`cause` continues a sentence that begins with the name. Where ignoring would settle
        nothing, pass `can_ignore=False`."""
        ignoring = [Choice("ignore", name)] * can_ignore
        self.add(Entry(file, kind, name, "open", cause, (*choices, *ignoring)))

    def with_status(self, status: Status) -> list[Entry]:
        return [entry for entry in self.entries.values() if entry.status == status]

    def table(self) -> pd.DataFrame:
        rows = [entry[:-1] for entry in self.entries.values()]
        return pd.DataFrame(rows, columns=list(Entry._fields[:-1]))


class ImportStopped(CaseError):
    """An import that needs a decision. Each of `open_items` has its `choices`, likeliest first.

    `ledger` is that of `Imported`, as far as the import got.
    """

    def __init__(
        self,
        problems: Iterable[Problem],
        open_items: Iterable[Entry] = (),
        ledger: Ledger | None = None,
    ) -> None:
        super().__init__(problems)
        self.ledger = (ledger or Ledger()).table()
        self.open_items = tuple(open_items)

    @property
    def suggested(self) -> list[Choice]:
        """The likeliest choice for each item, or nothing if one of them has no ready answer."""
        return likeliest(self.open_items)


def likeliest(items: Iterable[Entry]) -> list[Choice]:
    """Of two columns that look like one field, the first is mapped, which may settle the other."""
    found: dict[tuple[str, str], Choice] = {}
    for item in items:
        if not item.choices:
            return []
        choice = item.choices[0]
        is_repeatable = choice.option in ("column", "layer", "ignore")
        found.setdefault((choice.option, choice.key if is_repeatable else ""), choice)
    return list(found.values())
