"""When an import stops, and what it then says."""

from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import Any

from sim4dhs.errors import InputError, Problem, name_some
from sim4dhs.io.importing.draft import Draft, ImportOptions, Note
from sim4dhs.io.importing.gaps import SUMMED_LOADS
from sim4dhs.io.importing.ledger import EMPTY, Choice, Entry, ImportStopped, likeliest
from sim4dhs.io.text.slips import is_about_mark
from sim4dhs.shell import temperature_level

_LOOK_AHEAD = 4
_SHOWN_CHOICES = 3


def keywords(choices: Iterable[Choice], options: ImportOptions) -> dict[str, Any]:
    """The arguments of `import_network` that the choices change."""
    changed: dict[str, Any] = {}
    for option, key, value in choices:
        if option in ("column", "layer"):
            name = f"{option}s"
            changed[name] = {**changed.get(name, getattr(options, name)), key: value}
        elif option == "ignore":
            changed["ignore"] = [*changed.get("ignore", options.ignore), key]
        elif option == "temperatures":
            changed[option] = temperature_level(key)
        else:
            name = option.replace("-", "_")
            is_number = "float" in str(ImportOptions.__annotations__[name])
            changed[name] = float(key) if is_number else key or True
    return changed


def _problem(item: Entry) -> Problem:
    cause = f"{item.kind} '{item.name}' {item.meaning}".removeprefix("elements ")
    if item.choices:
        first, *others = item.choices
        shown = others[: _SHOWN_CHOICES - 1] + [
            c for c in others[_SHOWN_CHOICES - 1 :] if c.option == "ignore"
        ]
        cause = f"{cause}{'' if cause.endswith('?') else '.'} Pass {first}"
        cause += "".join(f", or {choice}" for choice in shown)
    return Problem(item.file, cause)


def stop_at_open_items(
    draft: Draft, options: ImportOptions, read: Callable[[ImportOptions], Draft]
) -> None:
    """The likeliest choices are tried, so that the stop also names what they would bring up."""
    ledger = draft.ledger
    items = latest = ledger.with_status("open")
    if not items:
        return
    for _ in range(_LOOK_AHEAD):
        if not (choices := likeliest(latest)):
            break
        options = replace(options, ticked=set(), **keywords(choices, options))
        try:
            draft = read(options)
        except InputError:
            break
        latest = [item for item in draft.ledger.with_status("open") if item not in items]
        items = items + latest
    problems = [_problem(item) for item in items]
    problems += [
        problem
        for problem in draft.problems
        if not any(item.meaning in problem.cause for item in items) and not is_about_mark(problem)
    ]
    raise ImportStopped(problems + _idle(draft, options), items, ledger)


def _idle(draft: Draft, options: ImportOptions, *later: str) -> list[Problem]:
    def names(*kinds: str) -> str:
        found = (entry.name for entry in draft.ledger.entries.values() if entry.kind in kinds)
        return name_some(list(dict.fromkeys(found)), 30) or "none"

    given = [
        *((Choice("column", *pair), names("column")) for pair in options.columns.items()),
        *(
            (Choice("layer", *p), names("file", "table", "elements"))
            for p in options.layers.items()
        ),
        *(
            (Choice("ignore", n), names("file", "table", "elements", "column"))
            for n in options.ignore
        ),
    ]
    return [
        Problem(
            draft.name, f"{choice} has no effect: it fits nothing that was read. Found are {found}"
        )
        for choice, found in given
        if (choice.option, choice.key) not in options.ticked and choice.key not in later
    ]


def stop_at_idle_options(draft: Draft, options: ImportOptions, is_finished: bool = False) -> None:
    if problems := _idle(draft, options, *[SUMMED_LOADS] * (not is_finished)):
        raise ImportStopped(problems + draft.problems)


def note_idle(option: str, reason: str, draft: Draft) -> None:
    """For options that were always accepted where they do nothing, and so cannot be an error."""
    draft.notes.append(
        Note("not modelled", f"option {option}", f"{option} has no effect: {reason}.")
    )


def note_unread(draft: Draft) -> None:
    """One line of the report for the columns of each file that have no effect."""
    titles: dict[tuple[str, str], list[str]] = {}
    for entry in draft.ledger.entries.values():
        if entry.kind == "column" and entry.status != "read" and entry.meaning != EMPTY:
            titles.setdefault((entry.file, entry.status), []).append(entry.name)
    for (file, status), names in titles.items():
        how = "ignored as asked" if status == "ignored" else "not read"
        text = f"{file}: {how}: {name_some(names, 40)}."
        draft.notes.append(Note("not modelled", "columns not read", text))
