"""An import in the making: the dropped files, the choices so far, and what came of them."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from pathlib import Path
from shutil import copyfileobj
from typing import IO, Any

import sim4dhs
from sim4dhs.errors import InputError, Sim4dhsError
from sim4dhs.io.importing.draft import ImportOptions
from sim4dhs.io.importing.headers import ROLES
from sim4dhs.io.importing.ledger import Choice, ImportStopped
from sim4dhs.io.importing.report import IMPORT_FILES, report_text, write_import
from sim4dhs.io.importing.stops import keywords
from sim4dhs.io.importing.vocabulary import TERMS
from sim4dhs.io.store.output_folder import OutputFolder
from sim4dhs.outputs import IMPORT_MAP_FILE, add_import_map
from sim4dhs.workbench.folder import checked_name
from sim4dhs.workbench.variant import Origin, Variant

MOST_FILES = 200
_NOTES_PER_TOPIC = 3


class PendingImport:
    def __init__(self, folder: Path) -> None:
        self._folder, self._files = folder, set[str]()
        self._choices: list[Choice] = []
        self._imported: sim4dhs.Imported | None = None
        self._error: Sim4dhsError | None = None
        self.preview: Variant | None = None

    def add_files(self, files: Sequence[tuple[str | None, IO[bytes]]]) -> None:
        names = [checked_name(name) for name, _ in files]
        if not 0 < len(self._files | set(names)) <= MOST_FILES:
            raise InputError(f"Drop from 1 to {MOST_FILES} files of one network.")
        with OutputFolder(self._folder, keep_previous=True, beside_case=True) as out:
            for name, (_, content) in zip(names, files, strict=True):
                with out.path(name).open("wb") as target:
                    copyfileobj(content, target)
        self._files |= set(names)
        self._read()

    def choose(self, choices: Iterable[Any]) -> None:
        """Each is an option of `sim4dhs import`, its key, and its value if it takes a pair."""
        try:
            chosen = [Choice(str(o), str(k), v if v is None else str(v)) for o, k, v in choices]
            keywords(chosen, ImportOptions())
        except (KeyError, TypeError, ValueError) as error:
            raise InputError(f"The import's options cannot be read: {error}") from error
        self._choices = chosen
        self._read()

    @property
    def _source(self) -> Path:
        return self._folder / next(iter(self._files)) if len(self._files) == 1 else self._folder

    @property
    def command(self) -> list[str]:
        return ["import", str(self._source), *(w for c in self._choices for w in c.arguments)]

    def _read(self) -> None:
        self._imported = self._error = self.preview = None
        try:
            options = keywords(self._choices, ImportOptions())
            self._imported = sim4dhs.import_network(self._source, **options)
            preview = Variant(Origin("The import, not yet saved", self._imported.case, ()))
            self.preview = preview if preview.simulation else None
        except Sim4dhsError as error:
            self._error = error

    def save(self, folder: Path) -> None:
        if self._imported is None:
            raise InputError("There is no case to save until the import's questions are settled.")
        named = replace(self._imported, case=self._imported.case.replace(name=folder.name))
        with OutputFolder(folder, will_write=[*IMPORT_FILES, IMPORT_MAP_FILE]) as out:
            write_import(named, out)
            add_import_map(named.case, named.notes, out)

    def for_page(self) -> dict[str, Any]:
        stop = self._error if isinstance(self._error, ImportStopped) else None
        account = self._imported or stop
        asked = stop.open_items if stop else ()
        errors = str(self._error or "").splitlines()
        return {
            "files": sorted(self._files),
            "choices": self._choices,
            "questions": [item._asdict() for item in asked],
            "errors": errors[len(asked) :] if len(errors) >= len(asked) else errors,
            "ledger": account.ledger.to_dict("records") if account else [],
            "notes": self._imported and report_text(self._imported.notes, _NOTES_PER_TOPIC),
            "isReady": self._imported is not None,
            "roles": [role for role in ROLES if role != "ignore"],
            "fields": {table: list(terms) for table, terms in TERMS.items()},
        }
