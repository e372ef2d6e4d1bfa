"""The public surface in words, as `tests/stored/released.json` records that of a release."""

import inspect
from dataclasses import fields, is_dataclass

import typer

from sim4dhs import __version__


def commands(command, words="sim4dhs"):
    """Every command and group under a Typer app, by the words that call it."""
    if isinstance(command, typer.Typer):
        command = typer.main.get_command(command)
    found = {words: command}
    for name, sub in getattr(command, "commands", {}).items():
        found |= commands(sub, f"{words} {name}")
    return found


def parameters_of(function):
    """As in a definition: `a`, `b=1`, and `*, c=2` for one that can only be a keyword."""
    words = []
    for p in inspect.signature(function).parameters.values():
        mark = {p.KEYWORD_ONLY: "*, ", p.VAR_POSITIONAL: "*", p.VAR_KEYWORD: "**"}.get(p.kind, "")
        default = "" if p.default is p.empty else f"={p.default!r}"
        default = default.replace(repr(__version__), "__version__")
        words.append(f"{mark}{p.name}{default}{', /' if p.kind is p.POSITIONAL_ONLY else ''}")
    return words


def options_of(command):
    """Arguments in their order, then each spelling of each option."""
    words = []
    for p in command.params:
        kind = "flag" if getattr(p, "is_flag", False) else "value"
        many = "..." if p.multiple or p.nargs != 1 else ""
        default = "" if p.required else f"={p.default}"
        words += [f"{name} {kind}{many}{default}" for name in [*p.opts, *p.secondary_opts]]
    return words


def described(name, thing):
    """The parameters of a function, or of a class and its methods. Attributes have none."""
    if not inspect.isclass(thing):
        return {name: parameters_of(thing)}
    ours = [base for base in thing.__mro__ if base.__module__.startswith("sim4dhs")]
    found = {name: parameters_of(thing) if inspect.isfunction(thing.__init__) else []}
    members = {member for base in ours for member in vars(base) if not member.startswith("_")}
    members |= {field.name for field in fields(thing)} if is_dataclass(thing) else set()
    for member in sorted(member for member in members if not member.startswith("_")):
        value = getattr(thing, member, None)
        found[f"{name}.{member}"] = parameters_of(value) if inspect.isroutine(value) else []
    return found


def breaks(released, today):
    """What a caller of the released parameters would trip over. Optional additions are fine."""

    def ordered(words):
        return [word for word in words if not word.startswith(("*", "-"))]

    faults = [f"{word} is gone or changed" for word in released if word not in today]
    added = [word for word in today if word not in released]
    faults += [f"{w} is newly required" for w in added if "=" not in w and not _is_variadic(w)]
    if not faults and ordered(today)[: len(ordered(released))] != ordered(released):
        faults.append("the order has changed")
    return faults


def _is_variadic(word):
    return word.startswith("*") and not word.startswith("*, ")
