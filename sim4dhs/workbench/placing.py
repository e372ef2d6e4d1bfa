"""A placement that runs beside the server, and can be stopped like a command by Ctrl-C."""

import threading
import time
from math import isclose
from pathlib import Path
from typing import Any

import sim4dhs
from sim4dhs.errors import Interrupted, Sim4dhsError
from sim4dhs.io.store.output_folder import OutputFolder
from sim4dhs.placement.results import Placement
from sim4dhs.report.page import page_of
from sim4dhs.report.results.placement.words import as_optimised
from sim4dhs.shell import command_line
from sim4dhs.steady.results import Simulation
from sim4dhs.workbench.variant import Origin, Variant

DRAWING = threading.Lock()  # Matplotlib's settings are shared by all threads


def _other_level(plan: Simulation, today: Simulation) -> str:
    """The load and the temperatures of a later stage, where they are not today's."""
    now_kw, then_kw = (state.summary["demand_kw"] for state in (today, plan))
    now, then = (
        f"{state.case.operation.supply_temp_c:g}/{state.case.operation.return_temp_c:g} °C"
        for state in (today, plan)
    )
    parts = (
        [f"{100 * then_kw / now_kw:.4g} % load"] if now_kw and not isclose(then_kw, now_kw) else []
    )
    parts += [then] * (then != now)
    return f" at {' and '.join(parts)}" if parts else ""


class Run:
    """`placement` is there once the run has ended with plans, and they are saved in `folder`.

    `asked` is what the page's form said, if the run began there.
    """

    def __init__(
        self, folder: Path, command: list[str], before: Variant, asked: dict[str, Any] | None
    ) -> None:
        self.folder, self.command, self.before, self._asked = folder, command, before, asked
        self.placement: Placement | None = None
        self._plans: dict[int, Variant] = {}
        self._about: dict[str, Any] = {}
        self._steps: list[str] = []
        self._began, self._is_stopping, self._was_stopped = time.monotonic(), False, False
        self._thread: threading.Thread | None = None
        self._failure = ""

    def start(self, case: sim4dhs.Case, counts: range, **options: Any) -> None:
        OutputFolder(self.folder)  # finds obstacles before the long work
        self._thread = threading.Thread(target=self._work, args=(case, counts, options))
        self._thread.start()

    @property
    def is_running(self) -> bool:
        return bool(self._thread and self._thread.is_alive())

    def stop(self, wait: bool = False) -> None:
        self._is_stopping = True
        if wait and self._thread:
            self._thread.join()

    def _progress(self, step: str) -> None:
        if self._is_stopping and not self._was_stopped:
            self._was_stopped = True
            raise KeyboardInterrupt
        self._steps.append(f"{time.monotonic() - self._began:.0f} s: {step}")

    def _work(self, case: sim4dhs.Case, counts: range, options: dict[str, Any]) -> None:
        self._failure = "The run failed; the terminal has the details."
        try:
            try:
                placement = sim4dhs.place(case, counts, progress=self._progress, **options)
            except Interrupted as stop:
                placement = stop.partial
            self._was_stopped = True  # from here on, there is nothing to stop
            self._progress("Saving the results and the report")
            with DRAWING:
                sim4dhs.save_results(placement, self.folder, command=command_line(self.command))
            self.adopt(placement)
        except KeyboardInterrupt:
            self._failure = "The run was stopped before any plan was finished."
        except Sim4dhsError as error:
            self._failure = str(error)

    def adopt(self, placement: Placement) -> None:
        for count, plan in ({0: placement.today} | placement.plans).items():
            arguments = str(self.folder), "--plan", str(count)
            title = f"Plan {count}{_other_level(plan, placement.today)}"
            self._plans[count] = Variant(Origin(title, plan.case, arguments))
        page, sweep = page_of(placement), as_optimised(placement)
        assert page
        shown = sweep[["sources", "undersupplied_sinks", "compliant_share", "gap", "status"]]
        rows = shown.astype(object).where(shown.notna() & (shown != float("inf")), None)
        rows["isInModel"] = sweep["bound_from"] == "enumeration"
        self._about = {"headline": page.headline, "plans": rows.to_dict("records")}
        self._about["warnings"] = placement.summary["warnings"]
        self.placement, self._failure = placement, ""

    def plan(self, count: object) -> Variant:
        if not self.placement or not isinstance(count, int) or count not in self._plans:
            raise sim4dhs.InputError(f"There is no plan {count}.")
        return self._plans[count]

    def for_page(self) -> dict[str, Any]:
        is_running = self.is_running
        return {
            "folder": str(self.folder),
            "asked": self._asked,
            "startsFrom": self.before.origin.title,
            "isRunning": is_running,
            "isStopping": is_running and self._is_stopping,
            "steps": self._steps[-6:],
            "failure": "" if is_running else self._failure,
            "result": self._about if self.placement and not is_running else None,
        }
