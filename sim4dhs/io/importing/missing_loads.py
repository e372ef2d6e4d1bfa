"""Sinks without any demand: offer the columns that may hold it, or one load for all."""

import pandas as pd

from sim4dhs.errors import InputError, Problem
from sim4dhs.io.importing.draft import Draft, ImportOptions, Note
from sim4dhs.io.importing.ledger import Choice
from sim4dhs.io.importing.suspects import amounts, mappings

_LOADS = ["heat_kw", "annual_heat_kwh", "mass_flow_kg_per_s"]
_TRIAL_KW = "50"


def ask_for_loads(unread: dict[str, pd.Series], draft: Draft, options: ImportOptions) -> None:
    """`unread` are the sinks' columns that have no meaning yet."""
    sinks, file = draft.tables["sinks"], draft.files.get("sinks", "sinks")
    lacking = sinks.filter([*_LOADS, "is_bypass"]).isna().all(axis=1)
    if options.sink_kw is not None:
        _give_each(options.sink_kw, lacking, file, draft)
        return
    asked = {c.key for item in draft.ledger.with_status("open") for c in item.choices}
    is_faulty = any(problem.is_error and problem.column in _LOADS for problem in draft.problems)
    if sinks.empty or not lacking.all() or is_faulty or asked & {f"sinks.{f}" for f in _LOADS}:
        return
    choices = [
        choice
        for title, cells in unread.items()
        if len(amounts(cells))
        for choice in mappings("sinks", "heat_kw", title, cells)[:1]
    ]
    cause = "is in no column that was recognised"
    if not choices:
        cause = (
            f"is missing: the file has no demands for its {len(sinks):,} sinks. Add them as a "
            "column heat_kw, or try the network with one made-up load at every sink"
        )
    choices.append(Choice("sink-kw", _TRIAL_KW))
    draft.ledger.doubt(file, "column", "heat_kw", cause, *choices, can_ignore=False)


def _give_each(heat_kw: float, lacking: pd.Series, file: str, draft: Draft) -> None:
    if not 0 < heat_kw < float("inf"):
        raise InputError(f"--sink-kw must be a load above 0 kW, not {heat_kw:g}.")
    if not lacking.any():
        draft.problems.append(Problem(file, "--sink-kw has no effect: every sink has a demand"))
        return
    sinks = draft.tables["sinks"]
    own = sinks.reindex(columns=["heat_kw"])["heat_kw"]
    draft.tables["sinks"] = sinks.assign(heat_kw=own.mask(lacking, heat_kw))
    text = (
        f"{file}: {lacking.sum():,} sinks have no demand and get {heat_kw:g} kW each from "
        "--sink-kw. Put their real loads into sinks.csv before you trust a result."
    )
    draft.notes.append(Note("assumed", "made-up loads", text))
