"""All that is open in the workbench. The server keeps it, so a reload of the page loses nothing."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import sim4dhs
from sim4dhs.errors import InputError
from sim4dhs.io.store.examples import copy_example
from sim4dhs.io.store.plans import case_of, read_case_or_results
from sim4dhs.placement.results import Placement
from sim4dhs.report.figures.style import base_state_name
from sim4dhs.workbench.folder import WorkingFolder
from sim4dhs.workbench.importing import PendingImport
from sim4dhs.workbench.placing import DRAWING, Run
from sim4dhs.workbench.variant import Changes, Origin, Variant, number

_MOST_SOURCES = 30
_PLACE_OPTIONS = ("capacity_kw", "headroom")


class Bench:
    """Each action notes in `commands` what does the same on the command line."""

    def __init__(self, folder: WorkingFolder) -> None:
        self.folder = folder
        self.today: Variant | None = None
        self.reference: Variant | None = None
        self.pending: PendingImport | None = None
        self.run: Run | None = None
        self.history: list[Variant] = []
        self.undone: list[Variant] = []
        self.commands: list[list[str]] = []
        self.revision = 0  # counts the actions, so that a page can be known to be outdated
        self._is_passing = False  # the last change is part of a drag that goes on

    @property
    def current(self) -> Variant:
        if not self.history:
            raise InputError("Open a network first.")
        return self.history[-1]

    def open(self, path: Path, *earlier_commands: list[str]) -> None:
        self._refuse_while_running()
        item = read_case_or_results(path)
        is_placement = isinstance(item, Placement)
        case = item.case if isinstance(item, Placement) else case_of(item)
        arguments = (str(path), *("--plan", "0") * is_placement)
        today = Variant(Origin(base_state_name(case), case, arguments))
        self.history, self.undone, self._is_passing = [_simulated(today)], [], False
        self.today = self.reference = today
        self.run, self.commands = None, [*earlier_commands, today.command]
        if isinstance(item, Placement):
            self.run = Run(path, ["report", str(path)], today, None)
            self.run.adopt(item)

    def open_example(self, name: object) -> None:
        folder = self.folder.place("cases", name)
        if not folder.exists():
            copy_example(folder.name, folder)
        self.open(folder, ["example", folder.name, "--out", str(folder)])

    def open_case(self, name: object) -> None:
        self.open(self.folder.existing("cases", name))

    def upload(self, files: Any) -> None:
        pending = self.pending or PendingImport(self.folder.next_numbered("uploads"))
        pending.add_files(files)
        self.pending, self.commands = pending, [pending.command]

    def _pending(self) -> PendingImport:
        if not self.pending:
            raise InputError("Drop the files of a network first.")
        return self.pending

    def choose(self, choices: Any) -> None:
        self._pending().choose(choices)
        self.commands = [self._pending().command]

    def discard_import(self) -> None:
        self.pending = None

    def save_import(self, name: object) -> None:
        self._refuse_while_running()
        pending, folder = self._pending(), self.folder.new("cases", name)
        with DRAWING:
            pending.save(folder)
        self.pending = None
        self.open(folder, [*pending.command, "--out", str(folder)])

    def change(self, changes: Any, is_passing: object = False) -> None:
        """One that is passing is replaced by the next, so that a whole drag is undone at once."""
        try:
            self._go_to(replace(self.current, changes=Changes.from_page(changes)), bool(is_passing))
        finally:  # a drag also ends where its last step is refused
            self._is_passing &= bool(is_passing)

    def _go_to(self, variant: Variant, is_passing: bool = False) -> None:
        _simulated(variant)
        if self._is_passing:
            self.history.pop()
        is_new = variant != self.current
        self.history += [variant] * is_new
        self.undone, self._is_passing = [], is_passing and is_new
        self.commands = [variant.command]

    def undo(self) -> None:
        if len(self.history) > 1:
            self.undone.append(self.history.pop())
        self._is_passing, self.commands = False, [self.current.command]

    def redo(self) -> None:
        if self.undone:
            self.history.append(self.undone.pop())
        self.commands = [self.current.command]

    def save_variant(self, name: object) -> None:
        folder = self.folder.new("variants", name)
        sim4dhs.save(self.current.simulation.case, folder)
        exporting = ["export", self.current.results, "--format", "case", "--out", str(folder)]
        self.commands = [self.current.command, exporting]

    def _saved(self, name: object) -> Variant:
        """Without a name, the case as it was opened."""
        if self.today is None:
            raise InputError("Open a network first.")
        if name is None:
            return self.today
        folder = self.folder.existing("variants", name)
        return _simulated(Variant(Origin(folder.name, sim4dhs.load(folder), (str(folder),))))

    def open_variant(self, name: object) -> None:
        self._is_passing = False
        self._go_to(self._saved(name))

    def compare_with(self, name: object) -> None:
        self.reference = self._saved(name)
        self.commands = [self.reference.command, self.current.command]

    def _refuse_while_running(self) -> None:
        if self.run and self.run.is_running:
            raise InputError("A placement is running. Wait for it, or stop it first.")

    def place(self, most_sources: object, from_what_if: object, options: dict[str, Any]) -> None:
        self._refuse_while_running()
        if not isinstance(most_sources, int) or not 1 <= most_sources <= _MOST_SOURCES:
            raise InputError(f"Ask for 1 to {_MOST_SOURCES} sources.")
        given = {name: number(options[name]) for name in _PLACE_OPTIONS if options.get(name)}
        start = self.current if from_what_if else self._saved(None)
        out = self.folder.next_numbered("runs")
        if start.changes != Changes():  # a command can only start from what is saved
            folder = self.folder.next_numbered("variants")
            self.save_variant(folder.name)
            saved = self._saved(folder.name).origin
            start = Variant(replace(saved, title=f"{start.title} (variant {folder.name})"))
        command = ["place", *start.origin.arguments, "--sources", f"0..{most_sources}"]
        for name, value in given.items():
            command += [f"--{name.replace('_', '-')}", f"{value:.12g}"]
        asked = {"most": most_sources, "isFromWhatIf": bool(from_what_if), **given}
        run = Run(out, [*command, "--out", str(out)], start, asked)
        run.start(start.origin.case, range(most_sources + 1), **given)
        self.run, self.commands = run, [run.command]

    def stop(self) -> None:
        if self.run:
            self.run.stop()

    def plan(self, count: object) -> Variant:
        if not self.run:
            raise InputError("Place sources first.")
        return self.run.plan(count)

    def take_plan(self, count: object) -> None:
        self._is_passing = False
        self._go_to(self.plan(count))

    def download(self, format: object, plan: Any) -> Path:
        """The "report", "gpkg" or "xlsx" of a plan of the run, or else of the what-if."""
        if format not in ("report", "gpkg", "xlsx"):
            raise InputError(f"There is no download '{format}'.")
        out, source, item = self.folder.next_numbered("downloads"), [self.current.results], None
        if plan is not None and self.plan(plan) and self.run:
            item, source = self.run.placement, [str(self.run.folder)]
        before = [] if item else [self.current.command]
        result = item or self.current.simulation
        if format == "report":
            self.commands = [*before, ["report", *source]]
            with DRAWING:
                return sim4dhs.write_report(result, out)
        picked = ["--plan", str(plan)] if item else []
        sim4dhs.export(result, out, str(format), plan=plan)
        self.commands = [*before, ["export", *source, *picked, "--format", str(format)]]
        return out / f"network.{format}"


def _simulated(variant: Variant) -> Variant:
    """Raises what its simulation raises, before the variant is kept."""
    _ = variant.simulation
    return variant
